"""A file as a header and blocks of text cells, and how to find both in a sheet that a person has laid out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from lockercap.domain.arrays import Ints, Texts
from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.fast_csv import PlainRows
from lockercap.ingest.parsing.name_matching import header_key

DELIMITERS = ",;\t|"
CHUNK_ROWS = 16_000
BATCH_ROWS = 500
"""Parsed rows are held only this many at a time; after that, only the columns that are read."""
Batch: TypeAlias = list[list[str]] | PlainRows
"""Rows of any length, or plain ones that are as wide as the header."""

_BLOCKS_HELD = 64
_TOTALS = frozenset(
    spelt for word in ("Total", "Totals", "Grand Total") for spelt in (word, word.upper(), word.lower())
)
_RULE_LINE = re.compile(r"[-=\x1a]+|```\w*")


@dataclass(frozen=True)
class Block:
    rows: Ints
    """Row numbers as a spreadsheet shows them."""
    columns: list[Texts]
    strays: Sequence[tuple[str, int, str]] = ()
    """Rows that are not in the block: the rule that sets each aside, its number and its text."""


@dataclass(frozen=True)
class Grid:
    header: list[str]
    """Empty for a file with nothing in it."""
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    """Reads the columns at the given positions. It can be called once."""
    omits_blanks: bool = False
    """Whether a column that is empty throughout may be missing from the header, as in JSON."""
    added: int = 0
    """How many columns at the header's end are not the file's own."""

    def with_constants(self, cells: Mapping[str, str]) -> Grid:
        """With more columns, each the same in every row. A column that the file has stays as it is."""
        if not cells or not self.header:
            return self
        own, width = set(map(header_key, self.header)), len(self.header)
        new = {header_key(name): (name, cell) for name, cell in cells.items() if header_key(name) not in own}
        names, constants = [name for name, _ in new.values()], [cell for _, cell in new.values()]

        def blocks(positions: Sequence[int]) -> Iterator[Block]:
            for block in self.blocks([at for at in positions if at < width] or [0]):
                read, count = iter(block.columns), len(block.rows)
                columns = [
                    next(read) if at < width else np.full(count, constants[at - width], object) for at in positions
                ]
                yield replace(block, columns=columns)

        return replace(self, header=self.header + names, blocks=blocks, added=self.added + len(names))


def find_header(rows: Sequence[Sequence[str]], expected: frozenset[str]) -> tuple[int, tuple[int, int]]:
    """The index of the header among a file's first rows, and a score that compares ways to split the file.

    It is the first row with most of the `expected` keys that any has or, failing that, the first as full as most.
    """
    filled = [[cell for cell in row[: limits.COLUMNS + 1] if cell.strip()] for row in rows]
    known = [
        len(expected.intersection(header_key(cell[:100]) for cell in row)) if len(row) > 1 else 0
        for row in filled[: limits.TITLE_ROWS + 1]
    ]
    widths = Counter(len(row) for row, cells in zip(rows, filled, strict=True) if len(cells) > 1)
    width, alike = max(widths.items(), key=lambda each: (each[1], each[0]), default=(0, 0))
    if max(known, default=0) > 1:
        # Not simply the best row: that may be a second header, and the rows above it would be lost as titles.
        return next(at for at, count in enumerate(known) if count > max(max(known) / 2, 1)), (max(known), alike)
    fullest = max((len(cells) for row, cells in zip(rows, filled, strict=True) if len(row) == width), default=1)
    return next((at for at, cells in enumerate(filled) if len(cells) >= fullest), 0), (0, alike)


def sheet_grid(header: list[str], first_row: int, batches: Iterable[Batch], name: str) -> Grid:
    """The grid of a sheet or a text file, from the rows below its header."""

    def blocks(positions: Sequence[int]) -> Iterator[Block]:
        row = first_row
        for batch in batches:
            yield _block(batch, header, np.arange(row, row + len(batch)), positions, name)
            row += len(batch)

    return Grid(header if any(cell.strip() for cell in header) else [], lambda positions: in_chunks(blocks(positions)))


def in_chunks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Small blocks joined into ones of about CHUNK_ROWS rows."""
    held: list[Block] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block.rows) + len(block.strays)
        if count >= CHUNK_ROWS or len(held) == _BLOCKS_HELD:
            yield _joined(held)
            held, count = [], 0
    if held:
        yield _joined(held)


def _joined(blocks: list[Block]) -> Block:
    columns = [np.concatenate(parts) for parts in zip(*(each.columns for each in blocks), strict=True)]
    strays = [stray for each in blocks for stray in each.strays]
    return Block(np.concatenate([each.rows for each in blocks]), columns, strays)


def _block(batch: Batch, header: list[str], numbers: Ints, positions: Sequence[int], name: str) -> Block:
    # A row that is no data has one of these in its first cell, or a blank or a dash in its second.
    odd_starts = {*_TOTALS, *(mark + cell.strip() for cell in header for mark in ("", "\ufeff"))}

    def starts_oddly(cell: str) -> bool:
        return cell.strip() in odd_starts or cell.lstrip().startswith("# ")

    if not isinstance(batch, list):
        may_be_odd = np.isin(batch.first_letters(0), [ord(each[:1] or "\0") for each in (*odd_starts, " ", "#")]).any()
        has_odd = may_be_odd and any(map(starts_oddly, batch.column(0).tolist()))
        if not has_odd and batch.first_letters(1).min() > ord("."):
            return Block(numbers, [batch.column(at) for at in positions])
        batch = batch.rows()
    width, kept, strays = len(header), [], []
    for at, row in enumerate(batch):
        is_usual = len(row) == width and row[1].lstrip() > "." and not starts_oddly(row[0])
        rule = None if is_usual else _why_not_a_row(row, header) if any(row) else ""
        if rule is None and not is_usual and _is_another_header(row, header):
            raise InputError(
                f"{name}, row {numbers[at]}: a second header has other columns than the first. "
                "Put the rows from there on in a file of their own."
            )
        if rule is None:
            kept.append(at)
            batch[at] = row if is_usual else row[:width] + [""] * (width - len(row))
        elif rule:
            strays.append((rule, int(numbers[at]), ",".join(map(str.strip, row))[:80].strip(",")))
    cells = np.array([batch[at] for at in kept], dtype=object).reshape(len(kept), width)[:, positions]
    check_cell_lengths(cells, numbers[kept], name)
    return Block(numbers[kept], list(cells.T), strays)


def _why_not_a_row(row: list[str], header: list[str]) -> str | None:
    """None for a row of data, nothing for a blank one, and otherwise the rule that sets it aside."""
    filled = [text for cell in row if (text := cell.strip())]
    if not filled:
        return ""
    if len(filled) == 1 and max(map(filled[0].count, DELIMITERS)) >= max(sum(map(bool, header)) - 1, 2):
        return "unsplit_row"
    has_extra = any(cell.strip() for cell in row[len(header) :])
    is_note = len(filled) == 1 and (" " in filled[0] or filled[0].startswith("#"))
    is_total = len(filled) <= 2 and filled[0] in _TOTALS
    is_header = [row[0].lstrip("\ufeff"), *row[1 : len(header)]] == header and not has_extra
    if is_note or is_total or is_header or filled[0].startswith("# ") or all(map(_RULE_LINE.fullmatch, filled)):
        return "not_a_row"
    return "extra_cells" if has_extra and not _is_another_header(row, header) else None


def _is_another_header(row: list[str], header: list[str]) -> bool:
    """As when exports are joined end to end, and a later one has gained or moved a column."""
    names = set(filter(None, header))
    return len(names.intersection(cell.lstrip("\ufeff") for cell in row)) > max(len(names) / 2, 1)


def check_cell_lengths(cells: Texts, numbers: Ints, name: str) -> None:
    """`cells` has a row for each of `numbers`."""
    if max(map(len, cells.ravel("K").tolist()), default=0) > limits.CELL_CHARACTERS:
        row = next(at for at, each in zip(numbers, cells, strict=True) if max(map(len, each)) > limits.CELL_CHARACTERS)
        raise InputError(
            f"{name}, row {row}: a cell is longer than the limit of {limits.CELL_CHARACTERS:,} characters."
        )
