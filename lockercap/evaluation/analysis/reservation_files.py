"""Reading manual reservations from a table, such as a plan's reservations.csv edited in a spreadsheet."""

from __future__ import annotations

import math
from datetime import date
from pathlib import Path

import numpy as np

from lockercap.domain.clock import SECONDS_A_DAY, date_of
from lockercap.domain.errors import InputError, SettingsError
from lockercap.evaluation.analysis.scenario import ManualReservation
from lockercap.ingest import LocalFolder
from lockercap.ingest.config.mapping import DAY_FIRST, MONTH_FIRST, Format
from lockercap.ingest.formats.detection import open_grid
from lockercap.ingest.formats.encodings import UNDECODED, from_code_page
from lockercap.ingest.parsing.cells import number, plain
from lockercap.ingest.parsing.name_matching import header_key, quoted
from lockercap.ingest.parsing.timestamps import split_timestamps

_NEEDED, _OPTIONAL = ("ship_option", "reserved_slots"), ("locker_id", "date")


def read_reservations(path: str | Path) -> tuple[ManualReservation, ...]:
    """A reservation for each row of a table with the columns ship_option and reserved_slots.

    Without a column locker_id each row is for every locker, and without a column date it is for every day. A fault
    raises an InputError that names the file and, where it can, the row.
    """
    rows, columns = _read(path)
    for name, cells in columns.items():
        if "" in cells:
            hint = " To mean them all, leave the column out." * (name in _OPTIONAL)
            raise InputError(f"{path}, row {rows[cells.index('')]}: {name} is empty.{hint}")
    dates = _dates(columns["date"], rows, path) if "date" in columns else [None] * len(rows)
    lockers = [(each,) for each in columns["locker_id"]] if "locker_id" in columns else [()] * len(rows)
    reservations: list[ManualReservation] = []
    first_rows: dict[object, int] = {}
    for row, option, slots, where, when in zip(
        rows, columns["ship_option"], columns["reserved_slots"], lockers, dates, strict=True
    ):
        if (first := first_rows.setdefault((option, where, when), row)) != row:
            raise InputError(f"{path}, row {row}: row {first} is for the same ship option, locker and day.")
        try:
            reservations.append(ManualReservation(option, _amount(slots), where, when))
        except SettingsError as error:
            raise InputError(f"{path}, row {row}: {error}") from None
    return tuple(reservations)


def _read(path: str | Path) -> tuple[list[int], dict[str, list[str]]]:
    """The number of each row in the file, and the cells of the known columns by name."""
    keys = {header_key(name): name for name in _NEEDED + _OPTIONAL}
    with open_grid(LocalFolder(Path()), str(path), frozenset(keys), Format()) as grid:
        places = {keys[key]: place for place, key in enumerate(map(header_key, grid.header)) if key in keys}
        for name in (each for each in _NEEDED if each not in places):
            raise InputError(f"{path} has no column {name}. It needs {' and '.join(_NEEDED)}.")
        blocks = list(grid.blocks(list(places.values())))
    for rule, row, text in (stray for block in blocks for stray in block.set_aside_rows):
        if rule != "not_a_row":
            raise InputError(f"{path}, row {row}: {quoted(text)} does not match the header.")
    rows = [row for block in blocks for row in block.rows.tolist()]
    if not rows:
        raise InputError(f"{path} has no reservations.")
    return rows, {
        name: [_text(cell, path) for block in blocks for cell in block.columns[at]] for at, name in enumerate(places)
    }


def _text(cell: str, path: str | Path) -> str:
    """A cell as plain text, decoded as Windows-1252 if it is not Unicode."""
    try:
        return plain(from_code_page(cell, "", str(path)) if UNDECODED.search(cell) else cell)
    except InputError:
        raise InputError(f"{path} is neither Unicode nor Windows-1252 text. Save it as UTF-8.") from None


def _amount(text: str) -> int | str:
    """A cell as a count of slots or a share. Other text is passed on, for ManualReservation to check."""
    if text.endswith("%"):
        return "".join(text.split()).replace(",", ".")
    slots = number(text)
    return int(slots) if slots >= 0 and slots.is_integer() else text


def _dates(cells: list[str], rows: list[int], path: str | Path) -> list[date]:
    """The date in each cell. Whether the day or the month comes first must be clear from the column as a whole."""
    stamps = split_timestamps(np.array(cells, object), lambda _: False)
    month_first = bool(stamps.only(MONTH_FIRST).any())
    doubtful = np.flatnonzero(stamps.order_dependent & ~stamps.dotted & (stamps.day != stamps.month))
    if len(doubtful) and month_first == stamps.only(DAY_FIRST).any():
        raise InputError(
            f"{path}, row {rows[doubtful[0]]}: the dates do not show whether {quoted(cells[doubtful[0]])} has its day "
            "or its month first. Write them as 2025-10-06."
        )
    seconds = stamps.seconds(MONTH_FIRST if month_first else DAY_FIRST)[0].tolist()
    for row, cell, time in zip(rows, cells, seconds, strict=True):
        if math.isnan(time):
            raise InputError(f"{path}, row {row}: {quoted(cell)} is not a date such as 2025-10-06.")
    return [date_of(time // SECONDS_A_DAY) for time in seconds]
