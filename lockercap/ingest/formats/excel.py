"""Excel workbooks (xlsx)."""

from __future__ import annotations

import io
import re
import zipfile
from datetime import date
from typing import IO, Any

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.archives import explained_zip
from lockercap.ingest.formats.dataframes import workbook_text
from lockercap.ingest.formats.grid import BATCH_ROWS, Grid, find_header, sheet_grid
from lockercap.ingest.parsing.name_matching import did_you_mean, quoted

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]{0,200}\s)?r=["']([A-Za-z]+)([0-9]{1,12})["'][^<>/]{0,200}>""")
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\s[^<>]{0,200})t="e"')
_UNCALCULATED_CELL = re.compile(rb'(<c(?: [rs]="\w+")*)><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_DATE_AS_TEXT = re.compile(r"\s*\d\d?[/.-]\d\d?[/.-]\d\d")


def workbook_grid(archive: zipfile.ZipFile, name: str, expected: frozenset[str], sheet: str) -> Grid:
    """The sheet that is named, or else the one that has the expected columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    with explained_zip(name):
        file = _prepared(archive, name)
    try:
        book = CalamineWorkbook.from_filelike(file)
        if sheet and sheet not in book.sheet_names:
            raise InputError(f"{name} has no sheet {quoted(sheet)}.{did_you_mean(sheet, book.sheet_names)}")
        titles = [sheet] if sheet else book.sheet_names
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, RuntimeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an xlsx workbook that can be read ({error}). Save it again.") from error
    rows, header_at = _choose(sheets, expected, name)
    _check_dates(rows[header_at + 1 :], header_at + 2, name)
    batches = (_texts(rows[at : at + BATCH_ROWS]) for at in range(header_at + 1, len(rows), BATCH_ROWS))
    return sheet_grid(_texts([rows[header_at]])[0] if rows else [], header_at + 2, batches, name)


def _texts(rows: list[list[Any]]) -> list[list[str]]:
    return [list(map(workbook_text, row)) for row in rows]


def _choose(sheets: dict[str, list[list[Any]]], expected: frozenset[str], name: str) -> tuple[list[list[Any]], int]:
    found = {title: find_header(_texts(rows[: 2 * limits.TITLE_ROWS]), expected) for title, rows in sheets.items()}
    if not found:
        return [], 0
    best = max(found, key=lambda title: found[title][1])
    alike = [title for title, (_, (known, _)) in found.items() if known and known == found[best][1][0]]
    if len(alike) > 1:
        raise InputError(
            f"{name} has the table on several sheets ({', '.join(map(quoted, alike))}). "
            f'Save each as a file, or choose one under [format] in lockercap.toml, as in sheet = "{alike[0]}".'
        )
    return sheets[best], found[best][0]


def _prepared(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """A copy that is safe to hand to the reader, which fills in the whole rectangle that a sheet's cells span."""
    file, cells = io.BytesIO(), 0
    with zipfile.ZipFile(file, "w") as copy:
        for part in dict.fromkeys(archive.namelist()):
            xml = archive.read(part)
            columns, rows = _extent(xml)
            cells += columns * rows
            if columns > limits.COLUMNS or cells > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{name} is past the limit of {limits.COLUMNS:,} columns or {limits.WORKBOOK_CELLS:,} cells. "
                    "Delete stray cells far from the table, or save it as CSV."
                )
            copy.writestr(part, _with_faults_as_text(xml))
    file.seek(0)
    return file


def _with_faults_as_text(xml: bytes) -> bytes:
    """The reader gives #DIV/0!, and a formula that was never calculated, as an empty cell, which has a meaning."""
    if b't="e"' in xml:
        xml = _ERROR_CELL.sub(rb'\1t="str"', xml)
    return _UNCALCULATED_CELL.sub(rb'\1 t="str"><v>#UNCALCULATED</v></c>', xml) if b"</f>" in xml else xml


def _extent(xml: bytes) -> tuple[int, int]:
    columns, rows = 0, 0
    for start in range(0, len(xml), limits.MIB):
        if cells := _FILLED_CELL.findall(xml, start, start + limits.MIB + 500):
            columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
            rows = max(rows, *(int(number) for _, number in cells))
    return columns, rows


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper()[:8])))


def _check_dates(rows: list[list[Any]], first_row: int, name: str) -> None:
    """Excel, opening dates in the other order than its own, swaps those that it can and leaves the rest as text."""
    for column in zip(*rows, strict=True):
        days = {cell.day for cell in column if isinstance(cell, date)}
        if days and max(days) <= 12:
            for number, cell in enumerate(column, first_row):
                if isinstance(cell, str) and _DATE_AS_TEXT.match(cell):
                    raise InputError(
                        f"{name}, row {number}: {quoted(cell)} is text in a column of dates that all fall before the "
                        "13th, so Excel has probably swapped their days and months. Use the original export."
                    )
