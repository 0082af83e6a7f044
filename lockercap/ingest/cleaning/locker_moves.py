"""Finds the parcels that were redirected from one locker to another, by following their ids.

A redirected parcel has rows at two lockers, which may be in different shards. So the first pass also sends a small
*sighting* of each row to a shard chosen by the id's hash. All sightings of one id meet there, and give its *moves*.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Floats, Ints, Texts
from lockercap.domain.history import Columns

_LONGEST_MOVE_DAYS = 30
"""An id that turns up elsewhere after longer than this belongs to another parcel."""


@dataclass(frozen=True)
class Sightings(Columns):
    """The id, locker and times of parcel rows: just enough to detect a move."""

    parcel: Ints = field(default_factory=lambda: np.zeros(0, np.uint64))
    """The id's hash."""
    locker: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    """Index into the whole network's lockers."""
    times: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """[rows, 4] Requested, cancelled, failed and delivered, in local days since 1970; or NEVER."""


@dataclass(frozen=True)
class Moves(Columns):
    """Two rows for each move: one at the locker that the parcel was booked for, and one where it arrived next."""

    parcel: Ints = field(default_factory=lambda: np.zeros(0, np.uint64))
    locker: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    time: Floats = field(default_factory=lambda: np.zeros(0))
    """When it arrived at the second locker, in local days since 1970."""
    is_second: Ints = field(default_factory=lambda: np.zeros(0, np.int8))
    """0 in the row of the first locker, and 1 in that of the second."""


def hashed(ids: Texts) -> Ints:
    """A 64-bit hash of each id, which is the same in every process."""
    hashes: Ints = pd.util.hash_array(ids, categorize=False)
    return hashes


def moves_of(sightings: Sightings) -> Moves:
    """The moves: arrivals at a locker with no request of their own, while the booking at another is still open."""
    seen = _at_several_lockers(sightings)
    if not len(seen):
        return Moves()
    requested, cancelled, failed, delivered = seen.times.T
    arrived = np.minimum(failed, delivered)
    first = np.minimum(requested, arrived)
    order = np.lexsort((seen.locker, -delivered, first, seen.parcel))
    old, new = order[:-1], order[1:]
    day = np.floor(arrived[new])
    # A later snapshot of the same booking repeats its request time beside the new locker.
    did_not_ask = (np.floor(requested[new]) > day) | (requested[new] == requested[old])
    was_owed = (delivered[old] >= day + 1) & (cancelled[old] >= day) & (arrived[new] >= first[old])
    is_move = (seen.parcel[old] == seen.parcel[new]) & did_not_ask & was_owed & (cancelled[new] >= day)
    is_move &= day <= first[old] + _LONGEST_MOVE_DAYS
    old, new = old[is_move], new[is_move]
    both, is_second = np.concatenate([old, new]), np.repeat(np.array([0, 1], np.int8), len(new))
    return Moves(seen.parcel[both], seen.locker[both], np.tile(arrived[new], 2), is_second)


def _at_several_lockers(seen: Sightings) -> Sightings:
    """For each id that is seen at several lockers, one row for each locker, with its earliest times there."""
    parcel, ids = pd.factorize(seen.parcel)
    some_locker = np.zeros(len(ids), np.int32)
    some_locker[parcel] = seen.locker
    seen = seen.take(np.bincount(parcel, seen.locker != some_locker[parcel], len(ids))[parcel] > 0)
    if not len(seen):
        return seen
    seen = seen.take(np.lexsort((seen.locker, seen.parcel)))
    begins = np.flatnonzero(np.r_[True, (seen.parcel[1:] != seen.parcel[:-1]) | (np.diff(seen.locker) != 0)])
    seen = Sightings(seen.parcel[begins], seen.locker[begins], np.minimum.reduceat(seen.times, begins))
    return seen.take(np.isfinite(seen.times[:, [0, 2, 3]].min(axis=1)))
