"""Delimited text: CSV with commas, semicolons, tabs or bars."""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.encodings import detect_encoding
from lockercap.ingest.formats.fast_csv import PlainRows
from lockercap.ingest.formats.grid import BATCH_ROWS, DELIMITERS, Batch, Grid, find_header, grid_from_rows

_BLOCK_CHARACTERS = 2**19
_PADDING = re.compile(rf'(?<=[^\0\n])\0{{1,255}}(?=[{DELIMITERS}"\n])')
"""NULs that pad a fixed-width field, at the end of a cell. Any other NUL is a sign of damage."""


def delimited_grid(stream: io.BufferedReader, name: str, expected: frozenset[str], delimiter: str) -> Grid:
    """A delimited file as a grid. If `delimiter` is empty, the one that gives the best header is used.

    `expected` holds the `header_key` of each column to look for.
    """
    encoding = detect_encoding(stream.peek(2000))
    text = io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
    lines = _Lines(text, name)
    head = list(islice(lines, 2 * limits.TITLE_ROWS))
    headers = {each: find_header(_first_rows(head, each), expected) for each in delimiter or DELIMITERS}
    delimiter = max(headers, key=lambda each: headers[each][1])
    header_row = headers[delimiter][0] + 1
    lines.buffered.extendleft(reversed(head))
    above = [_parse_rows(list(islice(lines, 1)), lines, delimiter, name, row) for row in range(1, header_row + 1)]
    header = above[-1][0] if above[-1] else []
    return grid_from_rows(header, header_row + 1, _batches(lines, delimiter, len(header), name, header_row + 1), name)


def _first_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # The full read reports it, if this is the file's delimiter.
        return rows
    return rows


class _Lines:
    """A text stream that can be read by line or by block of whole lines, and can take a block back."""

    def __init__(self, text: io.TextIOWrapper, name: str) -> None:
        self._text, self._name = text, name
        self._count = 0
        self.buffered: deque[str] = deque()

    def __iter__(self) -> _Lines:
        return self

    def __next__(self) -> str:
        if not self.buffered:
            self.put_back(self.block())
        if not self.buffered:
            raise StopIteration
        return self.buffered.popleft()

    def block(self) -> str:
        """The buffered lines or else the next block of whole lines; empty at the end of the file."""
        if self.buffered:
            block, self.buffered = "".join(self.buffered), deque()
            return block
        try:
            block = self._text.read(_BLOCK_CHARACTERS) + self._text.readline(limits.ROW_CHARACTERS + 1)
        except UnicodeError:
            encoding = self._text.encoding.upper()
            raise InputError(f"{self._name} is damaged {encoding} text. Save it again as UTF-8.") from None
        # A line that was cut short must not shrink to within the limit.
        if "\0" in block and len(block) - block.rfind("\n") <= limits.ROW_CHARACTERS:
            block = _PADDING.sub("", block)
        if "\0" in block:
            line = self._count + block.count("\n", 0, block.index("\0")) + 1
            raise InputError(f"{self._name}, line {line}: this is not text. Export it again as CSV, Parquet or xlsx.")
        self._count += block.count("\n")
        return block

    def put_back(self, block: str) -> None:
        """Buffer the block that was just read, so that it can be read again line by line."""
        lines = io.StringIO(block).readlines()
        if len(longest := max(lines, key=len, default="")) > limits.ROW_CHARACTERS:
            line = self._count - block.count("\n") + lines.index(longest) + 1
            raise InputError(
                f"{self._name}, line {line}: the row is longer than the limit of {limits.ROW_CHARACTERS:,} characters."
            )
        self.buffered.extend(lines)


def _batches(lines: _Lines, delimiter: str, width: int, name: str, row: int) -> Iterator[Batch]:
    """The rows below the header: by the fast path where a block allows it, and otherwise by the `csv` module."""
    while block := lines.block():
        if plain_rows := PlainRows.of(block, delimiter, width):
            row += len(plain_rows)
            yield plain_rows
            continue
        lines.put_back(block)
        while lines.buffered:
            batch = _parse_rows(list(islice(lines, min(len(lines.buffered), BATCH_ROWS))), lines, delimiter, name, row)
            row += len(batch)
            yield batch


def _parse_rows(taken: list[str], rest: Iterator[str], delimiter: str, name: str, first_row: int) -> list[list[str]]:
    """Parse the rows that start in `taken`. A quoted cell may continue into `rest`."""
    reader = csv.reader(chain(taken, _within_row_limit(rest)), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        while reader.line_num < len(taken):
            rows.append(next(reader))
    except csv.Error:
        raise _unclosed_quote_error(name, first_row + len(rows)) from None
    if reader.line_num > len(rows):
        _check_quotes(rows, delimiter, name, first_row)
    return rows


def _within_row_limit(lines: Iterator[str]) -> Iterator[str]:
    length = 0
    for line in lines:
        length += len(line)
        if length > limits.ROW_CHARACTERS:
            raise csv.Error
        yield line


def _check_quotes(batch: list[list[str]], delimiter: str, name: str, first_row: int) -> None:
    """Raise if a multi-line cell has a whole row's worth of delimiters: its quote was never closed."""
    delimiters = max(max(map(len, batch)) - 1, 1)
    for number, row in enumerate(batch, first_row):
        if any("\n" in cell and cell.count(delimiter) >= delimiters for cell in row):
            raise _unclosed_quote_error(name, number)


def _unclosed_quote_error(name: str, row: int) -> InputError:
    return InputError(f'{name}, row {row}: a quote (") is not closed, and swallows the rows after it. Remove it.')
