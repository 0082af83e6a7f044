"""Excel workbooks (xlsx)."""

from __future__ import annotations

import io
import re
import zipfile
from datetime import date
from typing import IO, Any

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.archives import zip_errors_as_input_error
from lockercap.ingest.formats.dataframes import workbook_text
from lockercap.ingest.formats.grid import BATCH_ROWS, Grid, find_header, grid_from_rows
from lockercap.ingest.parsing.name_matching import did_you_mean, quoted

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]{0,200}\s)?r=["']([A-Za-z]+)([0-9]{1,12})["'][^<>/]{0,200}>""")
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\s[^<>]{0,200})t="e"')
_UNCALCULATED_CELL = re.compile(rb'(<c(?: [rs]="\w+")*)><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_DATE_AS_TEXT = re.compile(r"\s*\d\d?[/.-]\d\d?[/.-]\d\d")


def workbook_grid(archive: zipfile.ZipFile, name: str, expected: frozenset[str], sheet: str) -> Grid:
    """A worksheet as a grid: the one named `sheet`, or else the one with most of the `expected` header keys."""
    from python_calamine import CalamineError, CalamineWorkbook

    with zip_errors_as_input_error(name):
        file = _checked_copy(archive, name)
    try:
        book = CalamineWorkbook.from_filelike(file)
        if sheet and sheet not in book.sheet_names:
            raise InputError(f"{name} has no sheet {quoted(sheet)}.{did_you_mean(sheet, book.sheet_names)}")
        titles = [sheet] if sheet else book.sheet_names
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, RuntimeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an xlsx workbook that can be read ({error}). Save it again.") from error
    rows, header_at = _choose_sheet(sheets, expected, name)
    _check_swapped_dates(rows[header_at + 1 :], header_at + 2, name)
    batches = (_texts(rows[at : at + BATCH_ROWS]) for at in range(header_at + 1, len(rows), BATCH_ROWS))
    return grid_from_rows(_texts([rows[header_at]])[0] if rows else [], header_at + 2, batches, name)


def _texts(rows: list[list[Any]]) -> list[list[str]]:
    return [list(map(workbook_text, row)) for row in rows]


def _choose_sheet(
    sheets: dict[str, list[list[Any]]], expected: frozenset[str], name: str
) -> tuple[list[list[Any]], int]:
    """The rows of the sheet that best matches `expected`, and the index of its header. A tie raises."""
    headers = {title: find_header(_texts(rows[: 2 * limits.TITLE_ROWS]), expected) for title, rows in sheets.items()}
    if not headers:
        return [], 0
    best = max(headers, key=lambda title: headers[title][1])
    tied = [title for title, (_, (known, _)) in headers.items() if known and known == headers[best][1][0]]
    if len(tied) > 1:
        raise InputError(
            f"{name} has the table on several sheets ({', '.join(map(quoted, tied))}). "
            f'Save each as a file, or choose one under [format] in lockercap.toml, as in sheet = "{tied[0]}".'
        )
    return sheets[best], headers[best][0]


def _checked_copy(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """A copy of the workbook, checked against the cell limits, with its error cells turned into text.

    The reader allocates the whole rectangle that a sheet's cells span, so one far cell could exhaust memory.
    """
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
            copy.writestr(part, _with_errors_as_text(xml))
    file.seek(0)
    return file


def _with_errors_as_text(xml: bytes) -> bytes:
    """Make text of error cells (#DIV/0!) and uncalculated formulas, which the reader would give as empty."""
    if b't="e"' in xml:
        xml = _ERROR_CELL.sub(rb'\1t="str"', xml)
    return _UNCALCULATED_CELL.sub(rb'\1 t="str"><v>#UNCALCULATED</v></c>', xml) if b"</f>" in xml else xml


def _extent(xml: bytes) -> tuple[int, int]:
    """The number of columns and of rows that a worksheet's filled cells span."""
    columns, rows = 0, 0
    for start in range(0, len(xml), limits.MIB):
        if cells := _FILLED_CELL.findall(xml, start, start + limits.MIB + 500):
            columns = max(columns, *map(_column_number, {column_name for column_name, _ in cells}))
            rows = max(rows, *(int(number) for _, number in cells))
    return columns, rows


def _column_number(column_name: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**place for place, code in enumerate(reversed(column_name.upper()[:8])))


def _check_swapped_dates(rows: list[list[Any]], first_row: int, name: str) -> None:
    """Raise if a column mixes text dates with real dates whose days are all 12 or less.

    When Excel opens dates in the other order than its locale's, it swaps day and month where it can and leaves the rest
    as text.
    """
    for column in zip(*rows, strict=True):
        days = {cell.day for cell in column if isinstance(cell, date)}
        if days and max(days) <= 12:
            for number, cell in enumerate(column, first_row):
                if isinstance(cell, str) and _DATE_AS_TEXT.match(cell):
                    raise InputError(
                        f"{name}, row {number}: {quoted(cell)} is text in a column of dates that all fall before the "
                        "13th, so Excel has probably swapped their days and months. Use the original export."
                    )
