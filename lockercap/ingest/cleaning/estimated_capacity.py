"""Estimates a missing capacity from the doors that the log shows in use, which gives a lower bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import SECONDS_A_DAY
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.shared_doors import NO_DOOR, door_stays


def doors_in_use(parcels: Parcels) -> Ints:
    """[parcels] The doors in use at its locker just after each delivery; 0 if it took no door of its own."""
    first, freed = door_stays(parcels.locker, parcels.door, parcels.delivered, parcels.removed)
    rows = np.flatnonzero((first == np.arange(len(parcels))) & (freed > parcels.delivered))
    arrivals, departures = (_sort_keys(parcels.locker[rows], times[rows]) for times in (parcels.delivered, freed))
    order = np.argsort(arrivals, kind="stable")
    in_use = np.zeros(len(parcels), np.int64)
    # Every parcel of an earlier locker has both come and gone, so one running count serves all lockers.
    in_use[rows[order]] = np.arange(1, len(rows) + 1) - np.searchsorted(
        np.sort(departures), arrivals[order], side="right"
    )
    return in_use


def with_capacities(lockers: Sequence[Locker], parcels: Parcels) -> tuple[Locker, ...]:
    """The lockers, with each missing capacity estimated as max(peak doors in use, distinct doors named, 1)."""
    doors = np.ones(len(lockers), np.int64)
    np.maximum.at(doors, parcels.locker, doors_in_use(parcels))
    named = np.unique((parcels.locker.astype(np.int64) << 32 | parcels.door)[parcels.door != NO_DOOR])
    doors = np.maximum(doors, np.bincount(named >> 32, minlength=len(lockers)))
    return tuple(
        locker if locker.capacity else replace(locker, slots=(*locker.slots[:-1], count))
        for locker, count in zip(lockers, doors.tolist(), strict=True)
    )


def _sort_keys(lockers: Ints, times: Floats) -> Ints:
    """Integer keys that sort by locker and then by time."""
    end = 2**38
    return lockers.astype(np.int64) * 2 * end + np.minimum(np.round(times * SECONDS_A_DAY), end).astype(np.int64)
