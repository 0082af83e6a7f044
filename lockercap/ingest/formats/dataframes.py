"""Typed values as text, so that DataFrames, Parquet and workbooks are read by the same rules as CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Texts
from lockercap.ingest.formats import grid
from lockercap.ingest.formats.grid import Block, Grid

_EXACT_BELOW = 2**53


def frame_grid(frame: pd.DataFrame) -> Grid:
    """A DataFrame as a grid of text. Rows are numbered by position from 1, and a named index counts as columns."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = frame.reset_index(named) if named else frame
    return Grid([str(name) for name in table.columns], lambda at: frame_blocks([table.iloc[:, each] for each in at], 1))


def frame_blocks(columns: Sequence[pd.Series[Any]], first_row: int) -> Iterator[Block]:
    """Typed columns as blocks of up to `CHUNK_ROWS` rows of text, numbered from `first_row`."""
    for start in range(0, len(columns[0]), grid.CHUNK_ROWS):
        texts = [_texts(column.iloc[start : start + grid.CHUNK_ROWS]) for column in columns]
        yield Block(first_row + start + np.arange(len(texts[0])), texts)


def _texts(column: pd.Series[Any]) -> Texts:
    """A column as text: empty for a missing value, and ISO 8601 for a timestamp."""
    present = column.notna().to_numpy()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return np.where(present, np.datetime_as_string(column.to_numpy("datetime64[us]"), "s").astype("U22"), "")
    values = column[present]
    texts = np.full(len(column), "", dtype=object)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        instants = values.dt.tz_convert("UTC").dt.tz_localize(None).to_numpy()
        texts[present] = np.datetime_as_string(instants, "s", "UTC").tolist()
        # A date that was given a zone is still that date, and not an instant to move to the locker's zone.
        midnight = np.flatnonzero(present)[((values.dt.hour + values.dt.minute + values.dt.second) == 0).to_numpy()]
        texts[midnight] = [each.isoformat() for each in column.iloc[midnight]]
    elif values.dtype.kind == "M":
        texts[present] = np.datetime_as_string(values.to_numpy("datetime64[us]"), "s")
    elif isinstance(values.dtype, pd.StringDtype):
        texts[present] = values.to_numpy(object)
    else:
        texts[present] = list(map(cell_text, values.tolist()))
    return texts


def cell_text(value: object) -> str:
    """One typed value as the text that a CSV would hold."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return _number_text(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogateescape")
    return value.isoformat() if isinstance(value, datetime) else str(value)


def workbook_text(value: object) -> str:
    """`cell_text` for a workbook's cell, with a time rounded up if it is within 1 ms of the next second.

    A workbook stores a time as a fraction of a day, which may fall just short of the second that it displays.
    """
    if isinstance(value, datetime) and value.microsecond >= 999_000 and value.year < 9999:
        value += timedelta(milliseconds=1)
    return cell_text(value)


def _number_text(number: float) -> str:
    if number.is_integer() and abs(number) < _EXACT_BELOW:
        return str(int(number))
    text = str(number)
    # A fourth decimal keeps the point from being taken for a thousands mark.
    return f"{text}0" if text[-4:-3] == "." else text
