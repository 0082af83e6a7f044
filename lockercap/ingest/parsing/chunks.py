"""`Chunk`: a batch of a file's rows, with typed access to its columns and the state of each row under the rules."""

from __future__ import annotations

import re
from typing import NamedTuple, Protocol

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints, Texts
from lockercap.domain.clock import NEVER, SECONDS_A_DAY
from lockercap.domain.names import name_key
from lockercap.ingest.config.mapping import Format
from lockercap.ingest.formats.fast_csv import factorized
from lockercap.ingest.parsing.cells import BLANKS, ambiguous_mark, number, plain
from lockercap.ingest.parsing.time_zones import is_name_of_zone, offsets_at, offsets_at_local_times
from lockercap.ingest.parsing.timestamps import READ, UNREADABLE, Timestamps, split_timestamps, why_unreadable
from lockercap.ingest.quality.recorder import QualityRecorder
from lockercap.ingest.quality.rules import REPAIRED, RULES, WARNING

_NEEDS_CLEANING = re.compile(r"[^!-&(-<>-~]")
_MIN_MIDNIGHTS = 10
"""A column with this many times, all of them at midnight as written, holds dates."""


class Conventions(Protocol):
    """Formats that one cell leaves ambiguous, and that are resolved from its whole file."""

    def date_order(self, chunk: Chunk, column: str, timestamps: Timestamps) -> str:
        """The order in which to read a column's dates such as 03/04/2026."""

    def decimal_mark(self, chunk: Chunk, column: str, text: str, limit: float) -> str:
        """The decimal mark with which to read a count such as 1,234, which is at most `limit`."""


class Zones(NamedTuple):
    """The time zone of each row, as an index `of_row` into the IANA `names`."""

    names: list[str]
    of_row: Ints


class Times(NamedTuple):
    """A column of parsed times, with one entry for each row."""

    local: Floats
    """On the locker's clock, in days since 1970; or NEVER."""
    offset: Floats
    """Seconds that the locker's clock was ahead of UTC, where the cell gave an instant; otherwise NaN."""
    state: Ints
    """BLANK, READ, UNREADABLE or PLACEHOLDER."""


class Chunk:
    """Rows of one file. `rows` holds their row numbers, and `cells` their text by canonical column name.

    The masks `kept` and `repaired` change as rules are applied. A column that the file lacks reads as empty.
    """

    def __init__(
        self,
        table: str,
        file: str,
        rows: Ints,
        cells: dict[str, Texts],
        options: Format,
        recorder: QualityRecorder,
        conventions: Conventions,
    ) -> None:
        self.table, self.file, self.rows, self.cells = table, file, rows, cells
        self.kept = np.ones(len(rows), bool)
        self.repaired = np.zeros(len(rows), bool)
        self._format, self._recorder, self._conventions = options, recorder, conventions
        self._blanks = BLANKS | set(map(name_key, options.blanks))
        self._unreadable: dict[str, str] = {}
        """The cells that held no readable time, each with the order in which its date was read."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Ints) -> Chunk:
        """The rows at these positions, as a new chunk to which no rule has been applied."""
        cells = {column: each[rows] for column, each in self.cells.items()}
        return Chunk(self.table, self.file, self.rows[rows], cells, self._format, self._recorder, self._conventions)

    def apply_rule(self, rule: str, rows: Bools, examples: str | Texts) -> None:
        """Record that the masked `rows` meet a rule, and mark them as repaired or set aside, as the rule says.

        Rows already set aside are skipped. `examples` gives the values to report: a column's name, or one for each row.
        """
        chosen = np.flatnonzero(rows & self.kept)
        if not len(chosen):
            return
        values = (self._cells(examples) if isinstance(examples, str) else examples)[chosen].tolist()
        row_refs = [(self.file, row, value) for row, value in zip(self.rows[chosen].tolist(), values, strict=True)]
        self._recorder.add(self.table, rule, row_refs, self._why_unreadable)
        if RULES[rule].treatment == REPAIRED:
            self.repaired[chosen] = True
        elif RULES[rule].treatment != WARNING:
            self.kept[chosen] = False

    def _why_unreadable(self, cell: str) -> str:
        return why_unreadable(cell, self._unreadable[cell]) if cell in self._unreadable else ""

    def count_used(self) -> None:
        """Add the kept rows to the table's counts in the quality report."""
        self._recorder.count(self.table, used=int(self.kept.sum()), repaired=int((self.kept & self.repaired).sum()))

    def column(self, column: str) -> Texts:
        """A copy of a column's cells, as they are written."""
        return self._cells(column).astype(object)

    def _cells(self, column: str) -> Texts:
        return self.cells[column] if column in self.cells else np.zeros(len(self), "U1")

    def is_blank(self, cell: str) -> bool:
        """Whether a cell is empty or a null marker, such as N/A."""
        return name_key(plain(cell)) in self._blanks

    def ids(self, column: str) -> Texts:
        """A column as trimmed ids. Null markers stay, as NA is a valid id."""
        cells = self.column(column)
        if not _NEEDS_CLEANING.search("".join(cells.tolist())):
            return cells
        return np.array(list(map(plain, cells.tolist())), dtype=object)

    def distinct_ids(self, column: str) -> tuple[Ints, list[str]]:
        """As `ids`, factorized: each row's index into a list of values, and that list."""
        codes, values = factorized(self._cells(column))
        return codes, list(map(plain, values)) if _NEEDS_CLEANING.search("".join(values)) else values

    def distinct(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's index into a list of trimmed values, and that list. Null markers become ""."""
        if column not in self.cells:
            return np.zeros(len(self), np.int64), [""]
        codes, values = factorized(self.cells[column])
        return codes, ["" if self.is_blank(each) else plain(each) for each in values]

    def words(self, column: str) -> Texts:
        """A column as trimmed text. Null markers become ""."""
        codes, values = self.distinct(column)
        return np.array(values, dtype=object)[codes]

    def counts(self, column: str, limit: float) -> Floats:
        """A column as numbers: NaN for a blank, and -1 for a cell that is not a number from 0 to `limit`."""
        codes, texts = self.distinct(column)
        values = np.array([self._count(column, text, limit) if text else np.nan for text in texts])
        return np.where(values > limit, -1, values)[codes]

    def _count(self, column: str, text: str, limit: float) -> float:
        return number(text, self._conventions.decimal_mark(self, column, text, limit) if ambiguous_mark(text) else "")

    def timestamps(self, column: str) -> Timestamps:
        """A column split into date and time fields, before the date order and the time zone are applied."""
        return split_timestamps(self._cells(column), self.is_blank)

    def times(self, column: str, zones: Zones, are_dates: bool = False) -> Times:
        """A column as times on each row's local clock; as whole days if `are_dates`.

        A time with a UTC offset is converted to its row's zone. In a column of dates, midnight in any zone stays that
        date.
        """
        if column not in self.cells:
            return Times(np.full(len(self), NEVER), np.full(len(self), np.nan), np.zeros(len(self), np.int32))
        timestamps = self.timestamps(column)
        order = self._conventions.date_order(self, column, timestamps)
        seconds, state = timestamps.seconds(order)
        for name, rows in timestamps.named_zones:
            is_own = np.array([is_name_of_zone(self._format.times_in or zone, name) for zone in zones.names])
            state[rows[~is_own[zones.of_row[rows]]]] = UNREADABLE
        self._unreadable |= dict.fromkeys(self.cells[column][state == UNREADABLE].tolist(), order)
        cell_offset, is_read = timestamps.offset, state == READ
        is_midnight = seconds % SECONDS_A_DAY == 0
        has_no_hours = is_midnight.sum() == is_read.sum() >= _MIN_MIDNIGHTS
        if self._format.times_in:
            is_naive = is_read & np.isnan(cell_offset) & ~timestamps.is_date
            cell_offset[is_naive] = offsets_at_local_times(seconds[is_naive], self._format.times_in)
        is_converted = is_read & ~np.isnan(cell_offset) & ~((are_dates or has_no_hours) & is_midnight)
        offset = np.full(len(self), np.nan)
        if is_converted.any():
            instants = seconds[is_converted] - cell_offset[is_converted]
            offset[is_converted] = offsets_at(instants, zones.of_row[is_converted], zones.names)
            seconds[is_converted] = instants + offset[is_converted]
        local = np.where(is_read, seconds / SECONDS_A_DAY, NEVER)
        return Times(np.floor(local) if are_dates else local, offset, state)
