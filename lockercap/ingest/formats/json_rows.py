"""JSON and JSON Lines: each object is a row, and each key a column.

A key may first appear in the last row, so the whole file is parsed before its header is known. Meanwhile its cells
wait in a temporary file.
"""

from __future__ import annotations

import io
import json
import marshal
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import IO, Any

import numpy as np

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.encodings import detect_encoding
from lockercap.ingest.formats.grid import Block, Grid, check_cell_lengths, in_chunks
from lockercap.ingest.formats.json_stream import JsonStream, TooLongError
from lockercap.ingest.parsing.name_matching import header_key, quoted

_START = re.compile(r'\s*(?:\{\s*(?:"[^"\n]*"\s*:|\}\s*(?:\{|$))|\[\s*(?:\{\s*["}]|\[\s*"|\]\s*$))')
_LOOSE_START = re.compile(r"^\s*[\[{]", re.MULTILINE)
_JSON_NAME = re.compile(r"\.(json|jsonl|ndjson)(\.\w+)?$", re.IGNORECASE)
_INVALID_CHARACTERS = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")
"""NULs and lone surrogates, which a JSON escape can produce but a text file cannot hold."""
_BATCH_ROWS, _BATCH_CHARACTERS = 2000, 2**21
_MAX_DEPTH = 12
_USE_RECORDS = 'Export one object for each row, as pandas does with orient="records".'


def is_json(head: bytes, name: str) -> bool:
    """Whether a file that starts with `head` is JSON. Its name counts only where the JSON starts wrongly."""
    text = head.decode(detect_encoding(head), "ignore").lstrip("\x1e")
    return bool(_START.match(text) or (_JSON_NAME.search(name) and _LOOSE_START.search(text)))


def json_grid(
    stream: io.BufferedReader, scratch: IO[bytes], name: str, expected: frozenset[str], list_name: str
) -> Grid:
    """A JSON file as a grid. Its rows are consecutive objects, a list of them, or such a list inside an object.

    Of several lists, the one called `list_name` is read, or else the one with most of the `expected` header keys.
    """
    encoding = detect_encoding(stream.peek(2000))
    text = JsonStream(
        io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict"), name
    )
    tables: dict[str, _SpooledTable] = {}
    last = None
    for path, line, row in _rows(text, expected):
        if path not in tables:
            if len(tables) == limits.COLUMNS:
                raise InputError(f"{name} has more than the limit of {limits.COLUMNS:,} lists. {_USE_RECORDS}")
            tables[path] = _SpooledTable(scratch, name)
        if last and last is not tables[path]:
            last.flush()
        last = tables[path]
        last.add(line, row, text.position)
    if last is None:
        return Grid([], lambda _: iter(()))
    last.flush()
    table = tables[list_name] if list_name and list_name in tables else _choose_table(tables, expected, name)
    return Grid(list(table.header), lambda positions: in_chunks(table.blocks(positions)), omits_blanks=True)


def _rows(text: JsonStream, expected: frozenset[str]) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """(path of its list, line number, object) for each row. The path is empty at the top level."""
    is_wrapped = None
    while char := text.next_char():
        if char == "{" and is_wrapped is None:
            is_wrapped = _is_wrapper(text, expected)
        if char == "[":
            yield from _rows_in_list(text, "")
        elif char == "{" and is_wrapped:
            yield from _rows_in_wrapper(text)
        else:
            yield "", text.line, _row(text)
        text.take(",")


def _row(text: JsonStream) -> dict[str, Any]:
    line, value = text.line, text.value()
    if not isinstance(value, dict):
        raise InputError(
            f"{text.name}, line {line}: {quoted(_cell(value) or 'null', 30)} is not an object. {_USE_RECORDS}"
        )
    return value


def _rows_in_list(text: JsonStream, path: str) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """The rows of the list at the cursor. A nested list counts as rows only if it starts with an object."""
    holds_rows = None if path else True
    for char in text.members("]"):
        holds_rows = char == "{" if holds_rows is None else holds_rows
        if holds_rows:
            yield path, text.line, _row(text)
        else:
            text.value()


def _rows_in_wrapper(text: JsonStream) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """The rows of every list inside the object at the cursor, at any depth."""
    line, lists = text.line, 0

    def inside(prefix: str, depth: int) -> Iterator[tuple[str, int, dict[str, Any]]]:
        nonlocal lists
        for _ in text.members("}"):
            path = prefix + text.key()
            char = text.next_char()
            if char == "[":
                start, rows = text.position, _rows_in_list(text, path or ".")
                first = next(rows, None)
                lists += bool(first) or text.position - start < 8
                yield from chain([first], rows) if first else ()
            elif char == "{" and depth < _MAX_DEPTH:
                yield from inside(f"{path}.", depth + 1)
            else:
                text.value()

    yield from inside("", 0)
    if not lists:
        raise InputError(f"{text.name}, line {line}: the object is not a row and holds no list of rows. {_USE_RECORDS}")


def _is_wrapper(text: JsonStream, expected: frozenset[str]) -> bool:
    """Whether the next object wraps the rows, as an API response does, and is not a row with a list in it."""
    try:
        value, is_alone = text.peek()
    except TooLongError:
        return True
    outer = dict(_leaves(value))
    lists = [each for each in outer.values() if isinstance(each, list) and all(isinstance(row, dict) for row in each)]
    for rows in lists:
        inner = {key for row in rows for key, _ in _leaves(row)}
        gain = _count_expected(inner, expected) - _count_expected(outer, expected)
        if gain > 0 or (gain == 0 and (is_alone or len(inner) > len(outer))):
            return True
    return False


def _leaves(row: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """(dotted path, value) for each value of a nested object that is not itself an object."""
    for key, value in row.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            yield from _leaves(value, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, value


def _count_expected(keys: Iterable[str], expected: frozenset[str]) -> int:
    return len(expected.intersection(header_key(key[:100]) for key in keys))


def _choose_table(tables: dict[str, _SpooledTable], expected: frozenset[str], name: str) -> _SpooledTable:
    """The list with most `expected` keys, then most rows. Raises if another shares over half of its columns."""
    best = max(tables.values(), key=lambda each: (_count_expected(each.header, expected), each.count))
    similar = [
        path
        for path, each in tables.items()
        if len(each.header.keys() & best.header.keys()) > max(len(each.header), len(best.header)) / 2
    ]
    if len(similar) > 1:
        raise InputError(
            f"{name} has the table in several lists ({', '.join(map(quoted, similar[:5]))}). Join them, or choose one "
            f'under [format] in lockercap.toml, as in sheet = "{similar[0]}".'
        )
    return best


class _SpooledTable:
    """The rows of one list, written by column in batches to a scratch file."""

    def __init__(self, scratch: IO[bytes], name: str) -> None:
        self._scratch, self._name = scratch, name
        self.header: dict[str, None] = {}
        self.count = 0
        self._rows: list[dict[str, Any]] = []
        self._lines: list[int] = []
        self._batch_start = self._last_line = 0
        self._shares_lines = False
        self._spans: list[tuple[int, int]] = []

    def add(self, line: int, row: dict[str, Any], position: int) -> None:
        self._shares_lines |= line == self._last_line
        self._last_line = line
        self._rows.append(row)
        self._lines.append(line)
        if len(self._rows) == _BATCH_ROWS or position - self._batch_start > _BATCH_CHARACTERS:
            self.flush()
            self._batch_start = position

    def flush(self) -> None:
        if not self._rows:
            return
        columns: dict[str, list[str]] = {}
        for key, cells in _columns(self._rows, "", 0):
            # One row may say {"a": {"b": 1}} and the next {"a.b": 1}.
            columns[key] = [a or b for a, b in zip(columns[key], cells, strict=True)] if key in columns else cells
            self.header[key] = None
            if len(self.header) > limits.COLUMNS:
                raise InputError(f"{self._name} has more than the limit of {limits.COLUMNS:,} columns. {_USE_RECORDS}")
        data = marshal.dumps((self._lines, columns))
        self._spans.append((self._scratch.tell(), self._scratch.write(data)))
        self.count += len(self._rows)
        self._rows, self._lines = [], []

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        """Read the batches back. Rows are numbered by line or, where some share a line, by position from 1."""
        header, done = list(self.header), 0
        for start, size in self._spans:
            self._scratch.seek(start)
            lines, columns = marshal.loads(self._scratch.read(size))
            numbers = done + 1 + np.arange(len(lines)) if self._shares_lines else np.array(lines)
            cells = np.full((len(positions), len(lines)), "", object)
            for column, at in zip(cells, positions, strict=True):
                column[:] = columns.get(header[at], "")
            check_cell_lengths(cells.T, numbers, self._name)
            done += len(lines)
            yield Block(numbers, list(cells))


def _columns(rows: list[dict[str, Any]], prefix: str, depth: int) -> Iterator[tuple[str, list[str]]]:
    """(column name, cells) for each key of `rows`. Nested keys are joined by dots, as in locker.id."""
    for key in dict.fromkeys(chain.from_iterable(rows)):
        values = [row.get(key) for row in rows]
        kinds = set(map(type, values))
        # MongoDB wraps a typed value, as in {"$date": ...}.
        path = prefix[:-1] if prefix and key.startswith("$") else prefix + _sanitised(key[:200])
        if dict in kinds and depth < _MAX_DEPTH:
            yield from _columns([each if type(each) is dict else {} for each in values], f"{path}.", depth + 1)
            if kinds <= {dict, type(None)}:
                continue
            values = [None if type(each) is dict else each for each in values]
        cells = [each or "" for each in values] if kinds <= {str, type(None)} else list(map(_cell, values))
        yield path, list(map(_sanitised, cells)) if _INVALID_CHARACTERS.search("".join(cells)) else cells


def _sanitised(cell: str) -> str:
    """A cell without trailing NUL padding, and with other invalid characters replaced by U+FFFD."""
    return _INVALID_CHARACTERS.sub("\ufffd", cell.rstrip("\0"))


def _cell(value: Any) -> str:
    """A JSON value as cell text. A list of one scalar is that scalar, and any other list stays JSON."""
    if isinstance(value, list) and len(value) < 2 and not any(isinstance(each, list | dict) for each in value):
        value = value[0] if value else None
    if value is None or isinstance(value, str):
        return value or ""
    try:
        return json.dumps(value, ensure_ascii=False)
    except RecursionError:
        return "[...]"
