"""What the first pass hands to the second: typed rows of one shard, not yet merged or repaired."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints, Texts
from lockercap.domain.history import Columns
from lockercap.ingest.cleaning.locker_moves import Moves, Sightings
from lockercap.ingest.quality.recorder import Place
from lockercap.ingest.tables.schema import TIMES

UNSTATED, ACCEPTED, REJECTED = range(3)
NO_OFFSET = -32_768


@dataclass(frozen=True)
class Rows(Columns):
    locker: Ints
    """Index into the shard's lockers."""
    name: Ints
    """Index into `Piece.names`."""
    file: Ints
    """Index into `Piece.files`."""
    row: Ints


@dataclass(frozen=True)
class ParcelRows(Rows):
    parcel_id: Texts
    times: Floats
    """[rows, TIMES], local, or NEVER."""
    offsets: Ints
    """[rows, TIMES]: minutes that the locker's clock was ahead of UTC, where the log gave an instant, or NO_OFFSET."""
    promised: Floats
    decision: Ints
    size: Ints
    failure_cost: Floats
    repaired: Bools
    door: Ints
    second_attempt: Bools
    is_copy: Bools
    """True for the half of a file's row that tells of its second attempt. The quality report counts the other half."""

    @staticmethod
    def migrate(stored: dict[str, Any]) -> dict[str, Any]:
        """Version 1 of a piece has no doors and no second attempts."""
        added = {"door": np.uint32, "second_attempt": bool, "is_copy": bool}
        return {name: np.zeros(len(stored["row"]), kind) for name, kind in added.items()} | stored

    @staticmethod
    def none() -> ParcelRows:
        kinds = (np.float64, np.int8, np.int8, np.float32, bool, np.uint32, bool, bool)
        times, offsets = np.zeros((0, len(TIMES))), np.zeros((0, len(TIMES)), np.int16)
        return ParcelRows(*_no_places(), np.zeros(0, object), times, offsets, *(np.zeros(0, kind) for kind in kinds))

    def places(self, rows: Bools | Ints, files: Sequence[str]) -> list[Place]:
        columns = (self.file[rows].tolist(), self.row[rows].tolist(), self.parcel_id[rows])
        return [(files[file], row, parcel_id) for file, row, parcel_id in zip(*columns, strict=True)]


@dataclass(frozen=True)
class HomeRows(Rows):
    """A row of home deliveries goes to every locker of its zip."""

    week_start: Ints
    deliveries: Floats
    is_first: Bools
    """True in one of a row's copies, which speaks for it in the quality report."""
    repaired: Bools

    @staticmethod
    def none() -> HomeRows:
        return HomeRows(*_no_places(), *(np.zeros(0, kind) for kind in (np.int32, np.float64, bool, bool)))


def _no_places() -> tuple[Ints, Ints, Ints, Ints]:
    return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32)


@dataclass(frozen=True)
class Piece:
    FORMAT: ClassVar[tuple[str, int]] = ("piece of a log", 2)

    files: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    """The `name_key` of ship options as the export has them; empty for none."""
    parcels: ParcelRows = field(default_factory=ParcelRows.none)
    home: HomeRows = field(default_factory=HomeRows.none)
    sightings: Sightings = field(default_factory=Sightings)
    """Those of the ids that this shard follows across the network, whichever lockers they were at."""
    moves: Moves = field(default_factory=Moves)

    @staticmethod
    def join(pieces: Sequence[Piece]) -> Piece:
        """With files and names in sorted order."""
        files = {name: at for at, name in enumerate(sorted({name for each in pieces for name in each.files}))}
        names = {name: at for at, name in enumerate(sorted({name for each in pieces for name in each.names}))}
        parcels = [_renumbered(each.parcels, each, files, names) for each in pieces]
        home = [_renumbered(each.home, each, files, names) for each in pieces]
        return Piece(
            tuple(files),
            tuple(names),
            ParcelRows.join([ParcelRows.none(), *parcels]),
            HomeRows.join([HomeRows.none(), *home]),
            Sightings.join([Sightings(), *(each.sightings for each in pieces)]),
            Moves.join([Moves(), *(each.moves for each in pieces)]),
        )


R = TypeVar("R", bound=Rows)


def _renumbered(rows: R, piece: Piece, files: dict[str, int], names: dict[str, int]) -> R:
    file = np.array([files[each] for each in piece.files], np.int32)
    name = np.array([names[each] for each in piece.names], np.int32)
    return replace(rows, file=file[rows.file], name=name[rows.name])
