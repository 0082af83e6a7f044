"""Parcels that are behind one door at once take one slot, and count as one booking."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER, SECONDS_A_DAY

NO_DOOR = 0
SHARING_DAYS = 112
"""The share of parcels that join another is learnt from this many days of deliveries."""
_END_OF_TIME = 2**33
"""In seconds: later than any logged time."""


def door_stays(locker: Ints, door: Ints, delivered: Floats, removed: Floats) -> tuple[Ints, Floats]:
    """For each parcel, the row of the one that it joined behind its door, and when that door was free again.

    A door is in use from a delivery until every parcel that has gone in since has left. The first of them, and a
    parcel that is alone or has no door, gets its own row.
    """
    first, freed = np.arange(len(door)), removed.copy()
    rows = np.flatnonzero((door != NO_DOOR) & (delivered < NEVER))
    if not len(rows):
        return first, freed
    rows = rows[np.lexsort((delivered[rows], door[rows], locker[rows]))]
    next_door = np.concatenate([[0], (np.diff(locker[rows]) != 0) | (np.diff(door[rows]) != 0)])
    # Each door gets an era of its own on one time line, so that one running maximum serves them all.
    era = np.cumsum(next_door) * 2 * _END_OF_TIME
    came, went = (era + _seconds(times[rows]) for times in (delivered, removed))
    found_empty = np.concatenate([[True], came[1:] >= np.maximum.accumulate(went)[:-1]])
    starts, stay = np.flatnonzero(found_empty), np.cumsum(found_empty) - 1
    first[rows] = rows[starts][stay]
    freed[rows] = np.maximum.reduceat(removed[rows], starts)[stay]
    return first, freed


def expected_to_join(locker: Ints, awaited: Bools, shares: Floats) -> Bools:
    """An evenly spread choice of each locker's `awaited` rows, as large as its share. Rows are sorted by locker.

    A door is logged only at delivery, so which of the parcels on their way will join another is not known.
    """
    rows = np.flatnonzero(awaited)
    rank, share = np.arange(len(rows)) - np.searchsorted(locker[rows], locker[rows]), shares[locker[rows]]
    chosen = np.zeros(len(awaited), bool)
    chosen[rows] = np.floor((rank + 1) * share + 0.5) > np.floor(rank * share + 0.5)
    return chosen


def _seconds(times: Floats) -> Ints:
    return np.minimum(np.round(times * SECONDS_A_DAY), _END_OF_TIME).astype(np.int64)
