"""The most parcels that any policy could have placed, had it known every arrival and pickup in advance."""

from __future__ import annotations

import bisect

import numpy as np

from lockercap.admission.future_load import at_least
from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Locker
from lockercap.solve.solver import Constraint, maximise


def best_placement(locker: Locker, inside: Parcels, coming: Parcels, parcels: Floats | None = None) -> Floats:
    """The share of each `coming` parcel that the best choice places, beside those that are `inside` already.

    With one size and every door working, it is exact, and each share is 0 or 1. Otherwise it is the optimum of an LP
    that lets parcels change compartment, which no policy can beat either. `parcels` says how many each row stands for,
    where they share doors.
    """
    parcels = np.ones(len(coming)) if parcels is None else parcels
    if len(locker.sizes) == 1 and (parcels == 1).all() and not any(each.slots for each in locker.closures):
        return _drop_longest_stays(locker.capacity, inside.removed, coming).astype(float)
    return _relaxed(locker, inside, coming, parcels)


def _drop_longest_stays(capacity: int, staying_until: Floats, coming: Parcels) -> Bools:
    """Whenever the locker would overflow, take back the choice of the parcel that leaves last."""
    placed = np.ones(len(coming), dtype=bool)
    order = np.lexsort((coming.removed, coming.delivered))
    room = (
        capacity - len(staying_until) + np.searchsorted(np.sort(staying_until), coming.delivered[order], side="right")
    )
    chosen: list[tuple[float, int]] = []
    for row, at, until, free in zip(
        *(each.tolist() for each in (order, coming.delivered[order], coming.removed[order], room)), strict=True
    ):
        del chosen[: bisect.bisect_right(chosen, (at, len(coming)))]
        bisect.insort(chosen, (until, row))
        if len(chosen) > free:
            placed[chosen.pop()[1]] = False
    return placed


def _relaxed(locker: Locker, inside: Parcels, coming: Parcels, parcels: Floats) -> Floats:
    """At each delivery, for each size: chosen parcels of that size or larger <= free compartments of it or larger.

    Parcels that are inside when doors go out of use stay there, so against the doors that work only the day's own
    deliveries are counted.
    """
    times, sizes = np.unique(coming.delivered), np.maximum(coming.size, 0)
    # A delivery that another follows on the same day, before anyone leaves, is never the tightest.
    left = np.searchsorted(np.sort(np.concatenate([coming.removed, inside.removed])), times, side="right")
    peaks = times[(np.diff(left, append=-1) != 0) | (np.diff(np.floor(times), append=-1) != 0)]
    limits = []
    for at in peaks.tolist():
        there = (coming.delivered <= at) & ((coming.removed > at) | (coming.delivered == at))
        older = np.maximum(inside.size[inside.removed > at], 0)
        working = at_least(np.array(locker.working_slots(int(at)), dtype=float))
        for size, slots in enumerate(at_least(np.array(locker.slots, dtype=float))):
            rows = np.flatnonzero(there & (sizes >= size) & (coming.removed > at))
            bounds = [
                (rows, max(slots - (older >= size).sum(), 0)),
                (rows[coming.delivered[rows] >= int(at)], working[size]),
            ]
            limits += [
                Constraint([(row, 1) for row in rows.tolist()], float(most))
                for rows, most in bounds
                if len(rows) > most
            ]
    return maximise(parcels, np.ones(len(coming)), limits)[0]
