"""The step between the passes: what no file or shard can tell alone, found by joining a trace of each shard."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar

import numpy as np

from lockercap.domain.clock import NEVER
from lockercap.ingest.cleaning.locker_moves import Moves, moves_of
from lockercap.ingest.cleaning.merging import merged
from lockercap.ingest.cleaning.truncated_exports import RECENT_DAYS, Tail, ending_of
from lockercap.ingest.passes.pieces import Piece
from lockercap.ingest.passes.survey import Survey
from lockercap.ingest.quality.recorder import QualityRecorder
from lockercap.ingest.tables.network import Network


@dataclass(frozen=True)
class Trace:
    FORMAT: ClassVar[tuple[str, int]] = ("trace of a shard", 1)

    tail: Tail
    """Of the shard's own lockers."""
    moves: Moves
    """Of the ids that the shard follows, with lockers numbered over the network."""


def trace(shard: Network, pieces: Iterable[Piece], survey: Survey) -> Trace:
    piece, end_day = Piece.join(list(pieces)), survey.end_day or 0
    rows = piece.parcels
    rows = rows.take(((rows.times > end_day - RECENT_DAYS) & (rows.times != NEVER)).any(axis=1))
    rows = merged(rows, np.ones(len(piece.names), bool), piece.files, QualityRecorder())
    return Trace(Tail.of(rows, shard.lockers, end_day), moves_of(piece.sightings))


def join_traces(traces: Sequence[Trace], survey: Survey, network: Network) -> tuple[Survey, dict[int, Piece]]:
    """The survey with the export's ending; and one more piece for each shard that parcels have left or moved to."""
    ending = ending_of(reduce(operator.add, (each.tail for each in traces)), survey.end_day or 0)
    by_shard = enumerate(network.by_shard(Moves.join([each.moves for each in traces])))
    return replace(survey, ending=ending), {shard: Piece(moves=moves) for shard, moves in by_shard if len(moves)}
