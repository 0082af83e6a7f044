"""Anomalies to report to the operator. The rows and lockers concerned stay in the history unchanged."""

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
from lockercap.ingest.quality.recorder import RowRef
from lockercap.ingest.tables.rows import ParcelRows

_FEW_PARCELS = 10


def lost_rows(history: History, last_day: int, settings: Settings) -> Bools:
    """[parcels] Whether each parcel's pickup is taken to have gone unlogged, as of the end of `last_day`."""
    parcels, midnight = history.parcels, last_day + 1
    delivered, removed = (np.where(each < midnight, each, NEVER) for each in (parcels.delivered, parcels.removed))
    known = replace(history, parcels=replace(parcels, delivered=delivered, removed=removed))
    return known.lost_pickups(midnight, settings.lost_after_days)


def row_anomalies(history: History, lost: Bools, last_day: int, settings: Settings) -> dict[str, Bools]:
    """{rule: mask of the parcels that meet it}, as of the end of `last_day`.

    This only reports. `History.as_known` and the planner apply these rules for any as-of day.
    """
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


def locker_anomalies(history: History, last_day: int, settings: Settings) -> dict[str, list[RowRef]]:
    """{rule: the lockers that meet it, each with its evidence}, as of the end of `last_day`."""
    log = history.as_logged(last_day)
    rows, names, bounds = log.parcels, [f"locker {each.locker_id}" for each in log.lockers], log.bounds()
    limits, lost = (
        log.stay_limits(log.today, settings.lost_after_days),
        log.lost_pickups(log.today, settings.lost_after_days),
    )
    shares = _count_by_locker(rows.locker[lost], log) / _count_by_locker(
        rows.locker[rows.delivered != NEVER], log
    ).clip(1)
    return {
        "door_not_emptied": [(names[at], 0, "") for at in np.flatnonzero(_has_implausible_doors(log))],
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
    """[rows] Whether each row has the same locker and first time as a row of an earlier file. Bare dates never do."""
    first = rows.times.min(axis=1)
    earliest_file = pd.Series(rows.file).groupby([rows.locker, first]).transform("min").to_numpy()
    repeated: Bools = (rows.file > earliest_file) & ~lacks_hour(first)
    return repeated


def _has_implausible_doors(log: History) -> Bools:
    """[lockers] Whether most parcels that seem to share a door, and over ten, left more than an hour apart."""
    rows = log.parcels
    first, _ = door_stays(rows.locker, rows.door, rows.delivered, rows.removed)
    sharing = np.flatnonzero((first != np.arange(len(rows))) & (rows.removed != NEVER) & (rows.removed[first] != NEVER))
    left_separately = sharing[abs(rows.removed[sharing] - rows.removed[first[sharing]]) > CLOCKS_DIFFER_DAYS]
    return _count_by_locker(rows.locker[left_separately], log) > np.maximum(
        _count_by_locker(rows.locker[sharing], log) / 2, _FEW_PARCELS
    )


def _count_by_locker(locker: Ints, history: History) -> Ints:
    return np.bincount(locker, minlength=len(history.lockers))
