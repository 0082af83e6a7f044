"""Some rows of a file as typed columns, and what the rules have made of each row so far."""

from __future__ import annotations

import re
from typing import NamedTuple, Protocol

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints, Texts
from lockercap.domain.clock import NEVER, SECONDS_A_DAY
from lockercap.domain.names import name_key
from lockercap.ingest.config.mapping import Format
from lockercap.ingest.formats.fast_csv import factorized
from lockercap.ingest.parsing.cells import BLANKS, doubtful_mark, number, plain
from lockercap.ingest.parsing.time_zones import goes_by, offsets_at, offsets_of_walls
from lockercap.ingest.parsing.timestamps import READ, UNREADABLE, Timestamps, split_timestamps, why_unreadable
from lockercap.ingest.quality.recorder import QualityRecorder
from lockercap.ingest.quality.rules import REPAIRED, RULES, WARNING

_NEEDS_CLEANING = re.compile(r"[^!-&(-<>-~]")
_TELLING_MIDNIGHTS = 10
"""A column with this many times, all of them at midnight as written, holds dates."""


class Conventions(Protocol):
    """What one cell cannot tell, and the rest of its file may."""

    def date_order(self, chunk: Chunk, column: str, stamps: Timestamps) -> str: ...

    def decimal_mark(self, chunk: Chunk, column: str, text: str, most: float) -> str: ...


class Zones(NamedTuple):
    names: list[str]
    of_row: Ints


class Times(NamedTuple):
    local: Floats
    """In days, or NEVER."""
    offset: Floats
    """Seconds that the locker's clock was ahead of UTC, where the cell gave an instant; otherwise NaN."""
    state: Ints
    """See `stamps`."""


class Chunk:
    def __init__(
        self,
        table: str,
        file: str,
        rows: Ints,
        cells: dict[str, Texts],
        form: Format,
        notes: QualityRecorder,
        rest: Conventions,
    ) -> None:
        self.table, self.file, self.rows, self.cells = table, file, rows, cells
        self.kept = np.ones(len(rows), bool)
        self.repaired = np.zeros(len(rows), bool)
        self._format, self._notes, self._rest = form, notes, rest
        self._blanks = BLANKS | set(map(name_key, form.blanks))
        self._unreadable: dict[str, str] = {}
        """The cells that held no readable time, each with the order in which its date was read."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Ints) -> Chunk:
        """Some of the rows, as a chunk to which no rule has been applied."""
        cells = {column: each[rows] for column, each in self.cells.items()}
        return Chunk(self.table, self.file, self.rows[rows], cells, self._format, self._notes, self._rest)

    def note(self, rule: str, rows: Bools, shown: str | Texts) -> None:
        """Apply a rule to those of `rows` that are not yet set aside. `shown` is the column or the values at fault."""
        chosen = np.flatnonzero(rows & self.kept)
        if not len(chosen):
            return
        values = (self._cells(shown) if isinstance(shown, str) else shown)[chosen].tolist()
        places = [(self.file, row, value) for row, value in zip(self.rows[chosen].tolist(), values, strict=True)]
        self._notes.add(self.table, rule, places, self._why)
        if RULES[rule].treatment == REPAIRED:
            self.repaired[chosen] = True
        elif RULES[rule].treatment != WARNING:
            self.kept[chosen] = False

    def _why(self, cell: str) -> str:
        return why_unreadable(cell, self._unreadable[cell]) if cell in self._unreadable else ""

    def count_used(self) -> None:
        self._notes.count(self.table, used=int(self.kept.sum()), repaired=int((self.kept & self.repaired).sum()))

    def column(self, column: str) -> Texts:
        """A copy of the cells as they are written."""
        return self._cells(column).astype(object)

    def _cells(self, column: str) -> Texts:
        return self.cells[column] if column in self.cells else np.zeros(len(self), "U1")

    def is_blank(self, cell: str) -> bool:
        return name_key(plain(cell)) in self._blanks

    def ids(self, column: str) -> Texts:
        cells = self.column(column)
        if not _NEEDS_CLEANING.search("".join(cells.tolist())):
            return cells
        return np.array(list(map(plain, cells.tolist())), dtype=object)

    def distinct_ids(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's index into a short list of ids."""
        codes, values = factorized(self._cells(column))
        return codes, list(map(plain, values)) if _NEEDS_CLEANING.search("".join(values)) else values

    def distinct(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's index into a short list of values. Words for nothing become empty."""
        if column not in self.cells:
            return np.zeros(len(self), np.int64), [""]
        codes, values = factorized(self.cells[column])
        return codes, ["" if self.is_blank(each) else plain(each) for each in values]

    def words(self, column: str) -> Texts:
        codes, values = self.distinct(column)
        return np.array(values, dtype=object)[codes]

    def counts(self, column: str, most: float) -> Floats:
        """NaN for a blank, and below 0 for a cell that is no number from 0 to `most`."""
        codes, texts = self.distinct(column)
        values = np.array([self._count(column, text, most) if text else np.nan for text in texts])
        return np.where(values > most, -1, values)[codes]

    def _count(self, column: str, text: str, most: float) -> float:
        return number(text, self._rest.decimal_mark(self, column, text, most) if doubtful_mark(text) else "")

    def stamps(self, column: str) -> Timestamps:
        return split_timestamps(self._cells(column), self.is_blank)

    def times(self, column: str, zones: Zones, are_dates: bool = False) -> Times:
        """Local times; or, if they `are_dates`, days. A date that is written as some zone's midnight is that date."""
        if column not in self.cells:
            return Times(np.full(len(self), NEVER), np.full(len(self), np.nan), np.zeros(len(self), np.int32))
        stamps = self.stamps(column)
        order = self._rest.date_order(self, column, stamps)
        seconds, state = stamps.seconds(order)
        for name, rows in stamps.named_zones:
            is_own = np.array([goes_by(self._format.times_in or zone, name) for zone in zones.names])
            state[rows[~is_own[zones.of_row[rows]]]] = UNREADABLE
        self._unreadable |= dict.fromkeys(self.cells[column][state == UNREADABLE].tolist(), order)
        written, is_read = stamps.offset, state == READ
        is_midnight = seconds % SECONDS_A_DAY == 0
        has_no_hours = is_midnight.sum() == is_read.sum() >= _TELLING_MIDNIGHTS
        if self._format.times_in:
            bare = is_read & np.isnan(written) & ~stamps.is_date
            written[bare] = offsets_of_walls(seconds[bare], self._format.times_in)
        moved = is_read & ~np.isnan(written) & ~((are_dates or has_no_hours) & is_midnight)
        offset = np.full(len(self), np.nan)
        if moved.any():
            instants = seconds[moved] - written[moved]
            offset[moved] = offsets_at(instants, zones.of_row[moved], zones.names)
            seconds[moved] = instants + offset[moved]
        local = np.where(is_read, seconds / SECONDS_A_DAY, NEVER)
        return Times(np.floor(local) if are_dates else local, offset, state)
