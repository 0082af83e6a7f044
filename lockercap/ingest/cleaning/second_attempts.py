"""A parcel that is delivered after a failure, or at another locker, has two rows.

The first is the request, which failed: it is demand where it was asked for. The second is load where it went in.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.ingest.cleaning.locker_moves import Moves, Sightings, hashed
from lockercap.ingest.passes.pieces import ACCEPTED, REJECTED, ParcelRows
from lockercap.ingest.tables.schema import CANCELLED, DELIVERED, FAILED, REQUESTED


def split_off(rows: ParcelRows, chosen: Bools) -> tuple[ParcelRows, ParcelRows]:
    """The rows, with the chosen ones ending in a failure; and the second attempts of those."""
    firsts, seconds = rows.times.copy(), rows.take(chosen)
    firsts[chosen, FAILED] = seconds.times[:, FAILED:].min(axis=1)
    firsts[chosen, DELIVERED:] = NEVER
    seconds.times[:, :DELIVERED] = NEVER
    every = np.ones(len(seconds), bool)
    return replace(rows, times=firsts), replace(
        seconds,
        promised=np.full(len(seconds), NEVER),
        decision=np.full(len(seconds), ACCEPTED, np.int8),
        failure_cost=np.zeros_like(seconds.failure_cost),
        second_attempt=every,
        is_copy=every,
    )


def with_redeliveries(rows: ParcelRows) -> ParcelRows:
    """Merged rows, with a second attempt for each that went in after it had failed at the same locker."""
    failed, came = rows.times[:, FAILED], rows.times[:, DELIVERED:].min(axis=1)
    was_owed = (rows.decision != REJECTED) & (np.floor(rows.times[:, CANCELLED]) >= np.floor(failed))
    is_again = was_owed & (failed < came) & (came != NEVER)
    return ParcelRows.join(split_off(rows, is_again)) if is_again.any() else rows


def sightings_of(rows: ParcelRows) -> Sightings:
    """A rejected request is owed nothing, as if it had been cancelled the day before."""
    times = np.column_stack([rows.times[:, :DELIVERED], rows.times[:, DELIVERED:].min(axis=1)])
    is_rejected = rows.decision == REJECTED
    times[is_rejected, CANCELLED] = np.floor(times[is_rejected].min(axis=1)) - 1
    return Sightings(hashed(rows.parcel_id), rows.locker, times)


def with_moves(rows: ParcelRows, moves: Moves) -> ParcelRows:
    """Unmerged rows, in which a parcel that moved fails where it was owed, and is a second attempt where it came."""
    if not len(moves):
        return rows
    parcel, times, first = hashed(rows.parcel_id), rows.times.copy(), rows.times.min(axis=1)
    left, came = (_time_of_move(parcel, rows.locker, moves.take(moves.is_second == each)) for each in (0, 1))
    has_left, has_come = ((np.floor(first) <= when) & (when != NEVER) for when in (left, came))
    times[has_left, FAILED] = np.minimum(times[has_left, FAILED], left[has_left])
    times[has_left, CANCELLED] = NEVER
    asked = times[:, REQUESTED]
    times[:, REQUESTED] = np.where(has_come & (asked < came), came, asked)
    return replace(rows, times=times, second_attempt=rows.second_attempt | has_come)


def _time_of_move(parcel: Ints, locker: Ints, moves: Moves) -> Floats:
    index = pd.Index(moves.parcel + moves.locker.astype(np.uint64))
    return np.append(moves.time, NEVER)[index.get_indexer(pd.Index(parcel + locker.astype(np.uint64)))]
