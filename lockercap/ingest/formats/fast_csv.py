"""The fast CSV path: columns as arrays of character codes, with no Python object for each cell.

A column of cells is an array of `str` objects or, where it comes from `PlainRows`, of numpy's fixed-width text.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lockercap.domain.arrays import Ints, Texts
from lockercap.ingest.formats import limits

WIDEST = 72
"""The most characters in a fixed-width cell. A column with a longer cell is held as objects."""

_HASH = np.random.default_rng(0).integers(1, 2**63, WIDEST).astype(np.uint64)
_QUOTE, _LINE_END = ord('"'), ord("\n")


class PlainRows:
    """A block of CSV lines of equal cell count, with no delimiter, quote or line end inside any cell.

    `starts` and `lengths` are [rows, columns], and locate each cell in the text.
    """

    def __init__(self, text: str, char_codes: Ints, starts: Ints, lengths: Ints) -> None:
        self._text, self._char_codes, self._starts, self._lengths = text, char_codes, starts, lengths

    @staticmethod
    def of(text: str, delimiter: str, width: int) -> PlainRows | None:
        """Split `text` into rows of `width` cells; None if it needs the full parser or is past a limit."""
        padded = text.removesuffix("\n") + "\n" + "\0" * WIDEST
        is_ascii = text.isascii()
        data = padded.encode("ascii" if is_ascii else "utf-32-le", "surrogatepass")
        char_codes: Ints = np.frombuffer(data, np.uint8 if is_ascii else np.uint32)
        is_end = char_codes == _LINE_END
        ends = np.flatnonzero(is_end | (char_codes == ord(delimiter)))
        if len(ends) != np.count_nonzero(is_end) * width or not is_end[ends[width - 1 :: width]].all():
            return None
        starts = np.concatenate([[0], ends[:-1] + 1])
        lengths = ends - starts
        longest_row = np.max(ends[width - 1 :: width] - starts[::width])
        if lengths.max() > limits.CELL_CHARACTERS or longest_row >= limits.ROW_CHARACTERS:
            return None
        if '"' in text:
            is_quoted = (lengths > 1) & (char_codes[starts] == _QUOTE) & (char_codes[ends - 1] == _QUOTE)
            if 2 * np.count_nonzero(is_quoted) != np.count_nonzero(char_codes == _QUOTE):
                return None
            starts, lengths = starts + is_quoted, lengths - 2 * is_quoted
        return PlainRows(text, char_codes, starts.reshape(-1, width), lengths.reshape(-1, width))

    def __len__(self) -> int:
        return len(self._starts)

    def first_char_codes(self, column: int) -> Ints:
        """[rows] The code of the first character of each cell in a column; 0 for an empty cell."""
        return np.where(self._lengths[:, column] > 0, self._char_codes[self._starts[:, column]], 0)

    def column(self, column: int) -> Texts:
        """[rows] The cells of a column, as fixed-width text unless one is longer than `WIDEST`."""
        starts, lengths = self._starts[:, column], self._lengths[:, column]
        width = max(int(lengths.max()), 1)
        if width > WIDEST:
            spans = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
            return np.array([self._text[start:end] for start, end in spans], dtype=object)
        char_codes = sliding_window_view(self._char_codes, width)[starts]
        if lengths.min() < width:
            char_codes *= np.tri(width + 1, width, -1, char_codes.dtype).take(lengths, axis=0)
        return char_codes.astype(np.uint32).view(f"U{width}")[:, 0]

    def rows(self) -> list[list[str]]:
        columns = (self.column(at).tolist() for at in range(self._starts.shape[1]))
        return list(map(list, zip(*columns, strict=True)))


def char_codes_of(cells: Texts) -> Ints | None:
    """[cells, width] The character codes of fixed-width cells, padded with 0; None for an array of objects."""
    if cells.dtype == object:
        return None
    return np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), cells.dtype.itemsize // 4)


def row_codes(char_codes: Ints) -> Ints:
    """[rows] An integer for each distinct row, from 0 in order of appearance. Rows are compared by a 64-bit hash."""
    return pd.factorize(char_codes.astype(np.uint64) @ _HASH[: char_codes.shape[1]])[0]


def factorized(cells: Texts) -> tuple[Ints, list[str]]:
    """Each cell's index into the distinct values, and those values."""
    char_codes = char_codes_of(cells)
    codes = pd.factorize(cells)[0] if char_codes is None else row_codes(char_codes)
    examples = np.zeros(codes.max(initial=-1) + 1, np.intp)
    examples[codes] = np.arange(len(codes))
    return codes, cells[examples].tolist()
