"""Reading the files of a table in chunks, and settling from a whole file what a single cell leaves open."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial, reduce

import numpy as np

from lockercap.domain.arrays import Bools, Texts
from lockercap.domain.errors import InputError
from lockercap.ingest.config.mapping import DAY_FIRST, MONTH_FIRST
from lockercap.ingest.formats.archives import Archive
from lockercap.ingest.formats.encodings import UNDECODED, from_code_page, shown
from lockercap.ingest.formats.fast_csv import letters_of
from lockercap.ingest.formats.grid import Block, Grid
from lockercap.ingest.parsing.cells import doubtful_mark, number, shown_decimal_mark
from lockercap.ingest.parsing.chunks import Chunk
from lockercap.ingest.parsing.column_matching import likely_column, match_columns, omitted_columns
from lockercap.ingest.parsing.timestamps import Timestamps
from lockercap.ingest.quality.recorder import Place, QualityRecorder
from lockercap.ingest.quality.report import Example
from lockercap.ingest.sources.data_source import Source
from lockercap.ingest.tables.schema import DATED, LAYOUTS, columns_of

_MAY_HAVE_NO_ROWS = ("parcels", "closures")
"""A quiet day's export of these is a header alone."""
_SET_ORDER = f'Set date_order = "{DAY_FIRST}" or "{MONTH_FIRST}" under [format] in lockercap.toml.'


def table_chunks(source: Source, table: str, notes: QualityRecorder) -> Iterator[Chunk]:
    for name in source.files(table):
        yield from TableReader(source, table, name, notes).chunks()


class TableReader:
    """One file of a table. Its answers come from the file as a whole, so they are the same however it is chunked."""

    def __init__(
        self, source: Source, table: str, name: str, notes: QualityRecorder, within: Archive | None = None
    ) -> None:
        self._source, self._table, self._name, self._notes, self._within = source, table, name, notes, within
        self._format = source.mapping.format
        self._marks: dict[str, tuple[str, bool]] = {}
        self._order = ""
        self._has_code_page = False

    def chunks(self) -> Iterator[Chunk]:
        """The file's rows or, if it is an archive, those of each file in it."""
        with self._source.opened(self._table, self._name, self._within) as opened:
            if isinstance(opened, Grid):
                yield from self._chunks(opened)
                return
            self._notes.add(self._table, "skipped_file", [(name, 0, "") for name in opened.skipped])
            for name in opened.parts:
                yield from TableReader(self._source, self._table, name, self._notes, opened).chunks()

    def _chunks(self, grid: Grid) -> Iterator[Chunk]:
        self._notes.count(self._table, files=1)
        if not grid.header:
            self._notes.add(self._table, "empty_file", [(self._name, 0, "")])
            return
        mapping, omitted = self._source.mapping, []
        if grid.omits_blanks:
            is_elsewhere = partial(self._source.has_column, self._table)
            omitted = omitted_columns(grid.header, self._table, mapping, grid.added, is_elsewhere)
            grid = grid.with_constants(dict.fromkeys(omitted, ""))
        header = [shown(cell, self._format.encoding) for cell in grid.header]
        columns = match_columns(header, self._table, mapping, self._name, grid.added)
        positions = sorted({at for each in columns.values() for at in each})
        self._note_unread(header[: len(header) - grid.added], columns, positions, omitted)
        is_empty = self._table not in _MAY_HAVE_NO_ROWS
        for block in grid.blocks(positions):
            self._note_strays(block)
            read = {at: self._decoded(cells, block) for at, cells in zip(positions, block.columns, strict=True)}
            cells = {ours: reduce(_side_by_side, [read[at] for at in each]) for ours, each in columns.items()}
            if len(block.rows):
                is_empty = False
                yield Chunk(self._table, self._name, block.rows, cells, self._format, self._notes, self)
        if is_empty:
            self._notes.add(self._table, "empty_file", [(self._name, 0, "")])

    def date_order(self, chunk: Chunk, column: str, stamps: Timestamps) -> str:
        if self._format.date_order or not stamps.either_way.any():
            return self._format.date_order
        short = stamps.either_way & (stamps.year < 100)
        if len(np.unique(stamps.year[short])) > max(3, len(np.unique(stamps.day[short]))):
            raise InputError(
                f"{_first(chunk, column, short)} may have its year first. "
                'Set date_order = "year-first", "day-first" or "month-first" under [format] in lockercap.toml.'
            )
        if self._date_sign:
            order, sign = self._date_sign
            against = stamps.only(MONTH_FIRST if order == DAY_FIRST else DAY_FIRST)
            if against.any():
                raise InputError(f"{sign} is {order}, but {_first(chunk, column, against)} is not. {_SET_ORDER}")
            return order
        # No country writes the month first with dots.
        doubtful = stamps.either_way & ~stamps.dotted & (stamps.day != stamps.month)
        doubtful &= (np.minimum(stamps.day, stamps.month) >= 1) & (np.maximum(stamps.day, stamps.month) <= 12)
        if doubtful.any() and not self._order:
            self._order = self._borrowed_order(_first(chunk, column, doubtful))
        return self._order or DAY_FIRST

    def decimal_mark(self, chunk: Chunk, column: str, text: str, most: float) -> str:
        """Counts are whole, so the mark in 1,234 parts thousands unless the column shows otherwise."""
        mark = doubtful_mark(text)
        other = "," if mark == "." else "."
        if self._format.decimal_mark:
            return self._format.decimal_mark
        if column not in self._marks:
            self._marks[column] = self._number_signs(column)
        proven, always_three_zeros = self._marks[column]
        if proven or not always_three_zeros:
            return proven or other
        if number(text, other) > most:
            return mark
        raise InputError(
            f"{_first(chunk, column, chunk.words(column) == text)} may be {number(text, mark):.0f} or "
            f'{number(text, other):.0f}. Set decimal_mark = "." or "," under [format] in lockercap.toml.'
        )

    def _again(self) -> Iterator[Chunk]:
        return TableReader(self._source, self._table, self._name, QualityRecorder(), self._within).chunks()

    def _number_signs(self, column: str) -> tuple[str, bool]:
        always_three_zeros = True
        for chunk in self._again():
            for text in filter(None, chunk.distinct(column)[1]):
                if proven := shown_decimal_mark(text):
                    return proven, False
                always_three_zeros &= text.endswith((".000", ",000")) or number(text) < 0
        return "", always_three_zeros

    @cached_property
    def _date_sign(self) -> tuple[str, Example] | None:
        """The order that the file's first telling date shows, and that date."""
        for chunk in self._again():
            signs = [
                (_first(chunk, column, rows), order)
                for column, stamps in ((each, chunk.stamps(each)) for each in DATED if each in chunk.cells)
                for order in (DAY_FIRST, MONTH_FIRST)
                if (rows := stamps.only(order)).any()
            ]
            if signs:
                return min(signs)[::-1]
        return None

    def _borrowed_order(self, doubtful: Example) -> str:
        """A daily export early in the month cannot tell its order, but the table's other files may."""
        names = [*(self._within.parts if self._within else ()), *self._source.files(self._table)]
        others = (TableReader(self._source, self._table, name, QualityRecorder(), self._within) for name in names)
        sign = next(filter(None, (each._date_sign for each in others if each._name != self._name)), None)
        if sign is None:
            raise InputError(f"{doubtful} may have the day or the month first, and no date shows which. {_SET_ORDER}")
        self._notes.add(self._table, "borrowed_date_order", [(self._name, 0, f"{sign[0]}, like {sign[1].file}")])
        return sign[0]

    def _decoded(self, cells: Texts, block: Block) -> Texts:
        letters = letters_of(cells)
        joined = "" if letters is not None and letters.max(initial=0) < 128 else "".join(cells.tolist())
        if joined.isascii() or not UNDECODED.search(joined):
            return cells
        cells = cells.astype(object)
        odd = [at for at, cell in enumerate(cells) if UNDECODED.search(cell)]
        for at in odd:
            cells[at] = from_code_page(cells[at], self._format.encoding, f"{self._name}, row {block.rows[at]}")
        if not self._format.encoding and not self._has_code_page:
            self._has_code_page = True
            self._notes.add(self._table, "code_page", [(self._name, 0, "")])
        return cells

    def _note_strays(self, block: Block) -> None:
        self._notes.count(self._table, rows=len(block.rows) + len(block.strays))
        places: dict[str, list[Place]] = {}
        for rule, row, text in block.strays:
            places.setdefault(rule, []).append((self._name, row, shown(text, self._format.encoding)))
        for rule, each in places.items():
            self._notes.add(self._table, rule, each)

    def _note_unread(
        self, header: list[str], columns: dict[str, list[int]], positions: list[int], omitted: list[str]
    ) -> None:
        unread = [cell for at, cell in enumerate(header) if at not in positions and cell.strip()]
        mapped = self._source.mapping.columns.get(self._table, {})
        lacking = [ours for ours in LAYOUTS[self._table][0].optional if ours not in columns]
        for ours in lacking + omitted:
            if ours not in mapped and ours in columns_of(self._table) and (likely := likely_column(ours, unread)):
                self._notes.add(self._table, "unread_column", [(self._name, 0, f"{likely.strip()} as {ours}")])


def _first(chunk: Chunk, column: str, rows: Bools) -> Example:
    at = int(np.argmax(rows))
    return Example(chunk.file, int(chunk.rows[at]), chunk.cells[column][at].strip())


def _side_by_side(dates: Texts, clocks: Texts) -> Texts:
    """Two columns as one. A workbook gives a bare date a time of 00:00, which the second column replaces."""
    pairs = zip(dates.tolist(), clocks.tolist(), strict=True)
    joined = [f"{date.removesuffix('T00:00:00')} {clock}" if date != clock else date for date, clock in pairs]
    return np.array([text.strip() for text in joined], dtype=object)
