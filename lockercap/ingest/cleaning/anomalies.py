"""Rows and lockers that stay as they are in the history, but that an operator should know of."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Bools, Ints
from lockercap.domain.clock import NEVER, date_of
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.domain.shared_doors import door_stays
from lockercap.domain.silent_lockers import silent_lockers
from lockercap.ingest.cleaning.estimated_capacity import doors_in_use
from lockercap.ingest.cleaning.merging import CLOCKS_DIFFER_DAYS
from lockercap.ingest.cleaning.missing_hours import lacks_hour
from lockercap.ingest.passes.pieces import ParcelRows
from lockercap.ingest.quality.recorder import Place

_FEW_PARCELS = 10


def lost_rows(history: History, last_day: int, settings: Settings) -> Bools:
    """The rows whose pickup is taken to be lost, as of the end of `last_day`."""
    parcels, midnight = history.parcels, last_day + 1
    delivered, removed = (np.where(each < midnight, each, NEVER) for each in (parcels.delivered, parcels.removed))
    known = replace(history, parcels=replace(parcels, delivered=delivered, removed=removed))
    return known.lost_pickups(midnight, settings.lost_after_days)


def odd_rows(history: History, lost: Bools, last_day: int, settings: Settings) -> dict[str, Bools]:
    """By rule, as of the end of `last_day`. `History.as_known` and the planner apply these rules for any date."""
    parcels, midnight = history.parcels, last_day + 1
    times = np.stack([parcels.requested, parcels.cancelled, parcels.failed, parcels.delivered, parcels.removed])
    due = np.where(parcels.promised == NEVER, np.floor(parcels.requested), parcels.promised)
    stays = parcels.gone_at_once(lost)
    first, _ = door_stays(stays.locker, stays.door, stays.delivered, stays.removed)
    return {
        "never_picked_up": lost,
        "never_delivered": parcels.awaited & (due < midnight - settings.overdue_days),
        "after_last_day": ((times >= midnight) & (times != NEVER)).any(axis=0),
        "over_capacity": doors_in_use(stays) > np.array([each.capacity for each in history.lockers])[parcels.locker],
        "shared_door": first != np.arange(len(parcels)),
    }


def odd_lockers(history: History, last_day: int, settings: Settings) -> dict[str, list[Place]]:
    """By rule, as of the end of `last_day`."""
    log = history.as_logged(last_day)
    rows, names, bounds = log.parcels, [f"locker {each.locker_id}" for each in log.lockers], log.bounds()
    limits, lost = (
        log.stay_limits(log.today, settings.lost_after_days),
        log.lost_pickups(log.today, settings.lost_after_days),
    )
    shares = _by_locker(rows.locker[lost], log) / _by_locker(rows.locker[rows.delivered != NEVER], log).clip(1)
    return {
        "door_not_emptied": [(names[at], 0, "") for at in np.flatnonzero(_doors_make_no_sense(log))],
        "locker_silent": [
            (names[at], 0, f"none since {date_of(int(rows.requested[bounds[at + 1] - 1]))}")
            for at in np.flatnonzero(silent_lockers(log))
        ],
        "pickups_unlogged": [
            (names[at], 0, f"{shares[at]:.1%} of them, gone after {limits[at]:.1f} days")
            for at in np.flatnonzero(limits < settings.lost_after_days)
        ],
    }


def in_two_files(rows: ParcelRows) -> Bools:
    """The rows that start at the same second and locker as a row of an earlier file."""
    first = rows.times.min(axis=1)
    earliest_file = pd.Series(rows.file).groupby([rows.locker, first]).transform("min").to_numpy()
    repeated: Bools = (rows.file > earliest_file) & ~lacks_hour(first)
    return repeated


def _doors_make_no_sense(log: History) -> Bools:
    """For each locker, whether most of the parcels that seem to share a door were picked up hours apart."""
    rows = log.parcels
    first, _ = door_stays(rows.locker, rows.door, rows.delivered, rows.removed)
    joined = np.flatnonzero((first != np.arange(len(rows))) & (rows.removed != NEVER) & (rows.removed[first] != NEVER))
    apart = joined[abs(rows.removed[joined] - rows.removed[first[joined]]) > CLOCKS_DIFFER_DAYS]
    return _by_locker(rows.locker[apart], log) > np.maximum(_by_locker(rows.locker[joined], log) / 2, _FEW_PARCELS)


def _by_locker(locker: Ints, history: History) -> Ints:
    return np.bincount(locker, minlength=len(history.lockers))
