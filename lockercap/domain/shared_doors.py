"""Parcels that are behind one door at once take one slot, and count as one booking."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER, SECONDS_A_DAY

NO_DOOR = 0
SHARING_DAYS = 112
"""The share of parcels that join another is learnt from this many days of deliveries."""
_END_OF_TIME = 2**33
"""In seconds: later than any logged time."""


def door_stays(locker: Ints, door: Ints, delivered: Floats, removed: Floats) -> tuple[Ints, Floats]:
    """For each parcel, the row of the one that it joined behind its door, and when that door was free again.

    A door is in use from a delivery until every parcel that has gone in since has left. The first of them, and a
    parcel that is alone or has no door, gets its own row. A pickup also takes whatever went in before
    it, so a parcel whose own pickup was logged late, or never, holds the door no longer than that.
    """
    first, freed = np.arange(len(door)), removed.copy()
    rows = np.flatnonzero((door != NO_DOOR) & (delivered < NEVER))
    if not len(rows):
        return first, freed
    rows = rows[np.lexsort((delivered[rows], door[rows], locker[rows]))]
    next_door = np.concatenate([[0], (np.diff(locker[rows]) != 0) | (np.diff(door[rows]) != 0)])
    # Each door's times are shifted past the last door's, so that one running maximum serves them all.
    offset = np.cumsum(next_door) * 2 * _END_OF_TIME
    came, went = (offset + _seconds(times[rows]) for times in (delivered, removed))
    next_pickup = np.minimum.accumulate(np.where(went > came, went, offset + _END_OF_TIME)[::-1])[::-1]
    taken_along = next_pickup < went
    went = np.minimum(went, next_pickup)
    freed[rows[taken_along]] = (went - offset)[taken_along] / SECONDS_A_DAY
    found_empty = np.concatenate([[True], came[1:] >= np.maximum.accumulate(went)[:-1]])
    starts, stay = np.flatnonzero(found_empty), np.cumsum(found_empty) - 1
    first[rows] = rows[starts][stay]
    freed[rows] = np.maximum.reduceat(freed[rows], starts)[stay]
    return first, freed


def expected_doors(locker: Ints, shares: Floats) -> Ints:
    """For parcels on their way, sorted by locker: the one that each is taken to join, or else itself.

    A door is logged only at delivery, so an evenly spread share of each locker's parcels joins the one before.
    """
    rows = np.arange(len(locker))
    rank, share = rows - np.searchsorted(locker, locker), shares[locker]
    joins = np.floor((rank + 1) * share) > np.floor(rank * share)
    return np.maximum.accumulate(np.where(joins & (rank > 0), 0, rows))


def _seconds(times: Floats) -> Ints:
    return np.minimum(np.round(times * SECONDS_A_DAY), _END_OF_TIME).astype(np.int64)
