"""CSV with a guard against formula injection, which lockercap takes off again when it reads the file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Text that already has apostrophes before a formula gets one more, so that taking one off always restores it.
_FORMULA = re.compile(r"'*(?:\s*[=+@\uff1d\uff0b\uff0d\uff20]|\s*-(?![0-9]+(?:\.[0-9]+)?\Z)|[\t\r\n])")
# A spreadsheet may split on semicolons or tabs, whichever delimiter we chose.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def guarded(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The inverse of `guarded`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def rows_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows of plain values as CSV. None is an empty cell."""
    return _lines([_cell(value) for value in row] for row in rows)


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """A table as CSV, without its index. A missing value is an empty cell."""
    columns = [_cells(column) for _, column in frame.items()]
    return (rows_text([list(frame.columns)]) if header else "") + _lines(zip(*columns, strict=True))


def _lines(rows: Iterable[Sequence[str]]) -> str:
    return "".join([",".join(row) + "\n" for row in rows])


def _cells(column: pd.Series[Any]) -> list[str]:
    """A column as CSV cells. Each distinct value is formatted once, as most columns have few."""
    import numpy as np

    codes, values = column.factorize()
    if column.dtype == "float32":
        texts = [str(value) for value in np.asarray(values, np.float32)]
    elif values.dtype.kind in "biufM":
        texts = [str(text) for text in values.astype(str)]
    else:
        texts = [_cell(value) for value in values]
    texts.append("")  # The code of a missing value is -1.
    return [texts[code] for code in codes.tolist()]


def _cell(value: object) -> str:
    if value is None:
        return ""
    text = guarded(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
