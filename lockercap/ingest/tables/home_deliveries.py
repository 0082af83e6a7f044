"""The home deliveries table: from rows by zip to one row for each locker, week and ship option."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.domain.history import HomeDeliveries
from lockercap.ingest.cleaning.merging import run_starts
from lockercap.ingest.parsing.chunks import Chunk
from lockercap.ingest.parsing.name_matching import IdIndex
from lockercap.ingest.passes.pieces import Piece
from lockercap.ingest.quality.recorder import QualityRecorder
from lockercap.ingest.tables.closures import UNTIL_FURTHER_NOTICE
from lockercap.ingest.tables.locker_lookup import LockerLookup
from lockercap.ingest.tables.rows import HomeRows

_TABLE = "home_deliveries"
_MAX_DELIVERIES = 1e9


class Zips:
    """An index of the lockers in each zip."""

    def __init__(self, lookup: LockerLookup) -> None:
        self._lookup = lookup
        zips, of_locker = np.unique(np.array([each.zip for each in lookup.lockers], object), return_inverse=True)
        self._index = IdIndex(zips.tolist())
        self._lockers = np.argsort(of_locker, kind="stable").astype(np.int32)
        self._counts = np.bincount(of_locker)
        self._starts = np.cumsum(self._counts) - self._counts

    def home_rows(self, chunk: Chunk) -> tuple[HomeRows, list[str]]:
        """A chunk's usable rows, repeated for each locker in their zip; and the ship options that `name` indexes."""
        codes, zips = chunk.distinct("zip")
        found = np.array([self._index.find(each) if each else -1 for each in zips])[codes]
        chunk.apply_rule("unlisted_zip", found < 0, "zip")
        name, names = chunk.distinct("ship_option")
        chunk.apply_rule("no_id", np.array([not each for each in names])[name], "zip")
        zones = self._lookup.zones(self._lockers[self._starts[found]])
        week = chunk.times("week_start", zones, are_dates=True).local
        chunk.apply_rule("bad_date", week > UNTIL_FURTHER_NOTICE, "week_start")
        deliveries = chunk.counts("deliveries", _MAX_DELIVERIES)
        chunk.apply_rule("bad_number", ~(deliveries >= 0), "deliveries")
        chunk.apply_rule("id_respelt", np.array([each not in self._index for each in zips])[codes], "zip")

        copies = np.where(chunk.kept, self._counts[found], 0)
        at = np.repeat(np.arange(len(chunk)), copies)
        copy = np.arange(len(at)) - (np.cumsum(copies) - copies)[at]
        rows = HomeRows(
            locker=self._lockers[self._starts[found[at]] + copy],
            name=name[at].astype(np.int32),
            file=np.zeros(len(at), np.int32),
            row=chunk.rows[at].astype(np.int32),
            week_start=week[at].astype(np.int32),
            deliveries=deliveries[at],
            is_first=copy == 0,
            repaired=chunk.repaired[at],
        )
        return rows, names


def home_deliveries(piece: Piece, option_of_name: Ints, recorder: QualityRecorder) -> HomeDeliveries:
    """A shard's home deliveries by locker, week and ship option.

    Of duplicate rows, the larger count is kept. Names that the mapping turns into one ship option are summed.
    """
    rows = piece.home
    option = option_of_name[rows.name]
    order = np.lexsort((rows.row, rows.file, -rows.deliveries, rows.name, option, rows.week_start, rows.locker))
    rows, option = rows.take(order), option[order]
    is_used = run_starts(rows.locker, rows.week_start, rows.name)
    duplicates = rows.take(~is_used & rows.is_first)
    recorder.add(
        _TABLE,
        "duplicate",
        [(piece.files[at], int(row), "") for at, row in zip(duplicates.file, duplicates.row, strict=True)],
    )
    rows, option = rows.take(is_used), option[is_used]
    if not len(rows):
        return HomeDeliveries()
    recorder.count(_TABLE, used=int(rows.is_first.sum()), repaired=int((rows.is_first & rows.repaired).sum()))
    starts = np.flatnonzero(run_starts(rows.locker, rows.week_start, option))
    return HomeDeliveries(
        rows.locker[starts], option[starts], rows.week_start[starts], np.add.reduceat(rows.deliveries, starts)
    )
