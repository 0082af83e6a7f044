"""CSV, and its kin with semicolons, tabs or bars."""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.encodings import unicode_form
from lockercap.ingest.formats.fast_csv import PlainRows
from lockercap.ingest.formats.grid import BATCH_ROWS, DELIMITERS, Batch, Grid, find_header, sheet_grid

_BLOCK_CHARACTERS = 2**19
_PADDING = re.compile(rf'(?<=[^\0\n])\0{{1,255}}(?=[{DELIMITERS}"\n])')
"""What a fixed-width field leaves at the end of a cell. Any other NUL is a sign of damage."""


def delimited_grid(stream: io.BufferedReader, name: str, expected: frozenset[str], delimiter: str) -> Grid:
    form = unicode_form(stream.peek(2000))
    text = io.TextIOWrapper(stream, form, "surrogateescape" if form == "utf-8-sig" else "strict")
    lines = _Lines(text, name)
    head = list(islice(lines, 2 * limits.TITLE_ROWS))
    found = {each: find_header(_first_rows(head, each), expected) for each in delimiter or DELIMITERS}
    delimiter = max(found, key=lambda each: found[each][1])
    header_row = found[delimiter][0] + 1
    lines.held.extendleft(reversed(head))
    above = [_rows(list(islice(lines, 1)), lines, delimiter, name, row) for row in range(1, header_row + 1)]
    header = above[-1][0] if above[-1] else []
    return sheet_grid(header, header_row + 1, _batches(lines, delimiter, len(header), name, header_row + 1), name)


def _first_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # The full read reports it, if this is the file's delimiter.
        return rows
    return rows


class _Lines:
    """A text that is taken a line at a time, or a block of whole lines at a time."""

    def __init__(self, text: io.TextIOWrapper, name: str) -> None:
        self._text, self._name = text, name
        self._count = 0
        self.held: deque[str] = deque()

    def __iter__(self) -> _Lines:
        return self

    def __next__(self) -> str:
        if not self.held:
            self.hold(self.block())
        if not self.held:
            raise StopIteration
        return self.held.popleft()

    def block(self) -> str:
        """The lines that are held, or else the next ones. Nothing at the end."""
        if self.held:
            block, self.held = "".join(self.held), deque()
            return block
        try:
            block = self._text.read(_BLOCK_CHARACTERS) + self._text.readline(limits.ROW_CHARACTERS + 1)
        except UnicodeError:
            form = self._text.encoding.upper()
            raise InputError(f"{self._name} is damaged {form} text. Save it again as UTF-8.") from None
        # A line that was cut short must not shrink to within the limit.
        if "\0" in block and len(block) - block.rfind("\n") <= limits.ROW_CHARACTERS:
            block = _PADDING.sub("", block)
        if "\0" in block:
            line = self._count + block.count("\n", 0, block.index("\0")) + 1
            raise InputError(f"{self._name}, line {line}: this is not text. Export it again as CSV, Parquet or xlsx.")
        self._count += block.count("\n")
        return block

    def hold(self, block: str) -> None:
        """Put back the last block, to be taken by lines."""
        lines = io.StringIO(block).readlines()
        if len(longest := max(lines, key=len, default="")) > limits.ROW_CHARACTERS:
            line = self._count - block.count("\n") + lines.index(longest) + 1
            raise InputError(
                f"{self._name}, line {line}: the row is longer than the limit of {limits.ROW_CHARACTERS:,} characters."
            )
        self.held.extend(lines)


def _batches(lines: _Lines, delimiter: str, width: int, name: str, row: int) -> Iterator[Batch]:
    while block := lines.block():
        if plain := PlainRows.of(block, delimiter, width):
            row += len(plain)
            yield plain
            continue
        lines.hold(block)
        while lines.held:
            batch = _rows(list(islice(lines, min(len(lines.held), BATCH_ROWS))), lines, delimiter, name, row)
            row += len(batch)
            yield batch


def _rows(taken: list[str], rest: Iterator[str], delimiter: str, name: str, first_row: int) -> list[list[str]]:
    """The rows that start in `taken`. A cell in quotes may run over lines, but not so as to swallow other rows."""
    reader = csv.reader(chain(taken, _bounded(rest)), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        while reader.line_num < len(taken):
            rows.append(next(reader))
    except csv.Error:
        raise _open_quote(name, first_row + len(rows)) from None
    if reader.line_num > len(rows):
        _check_quotes(rows, delimiter, name, first_row)
    return rows


def _bounded(lines: Iterator[str]) -> Iterator[str]:
    length = 0
    for line in lines:
        length += len(line)
        if length > limits.ROW_CHARACTERS:
            raise csv.Error
        yield line


def _check_quotes(batch: list[list[str]], delimiter: str, name: str, first_row: int) -> None:
    delimiters = max(max(map(len, batch)) - 1, 1)
    for number, row in enumerate(batch, first_row):
        if any("\n" in cell and cell.count(delimiter) >= delimiters for cell in row):
            raise _open_quote(name, number)


def _open_quote(name: str, row: int) -> InputError:
    return InputError(f'{name}, row {row}: a quote (") is not closed, and swallows the rows after it. Remove it.')
