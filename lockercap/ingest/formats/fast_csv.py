"""Text columns as arrays of character codes, so that a large file is read without a Python object for each cell.

A column of cells is an array of objects or, where it was cut from plain rows, of numpy's fixed-width text.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lockercap.domain.arrays import Ints, Texts
from lockercap.ingest.formats import limits

WIDEST = 72
"""The most characters in a cell of fixed width."""

_HASH = np.random.default_rng(0).integers(1, 2**63, WIDEST).astype(np.uint64)
_QUOTE, _LINE_END = ord('"'), ord("\n")


class PlainRows:
    """Lines that each have the same number of cells, with no delimiter, quote or line end inside any."""

    def __init__(self, text: str, letters: Ints, starts: Ints, lengths: Ints) -> None:
        self._text, self._letters, self._starts, self._lengths = text, letters, starts, lengths

    @staticmethod
    def of(text: str, delimiter: str, width: int) -> PlainRows | None:
        """None unless the lines are plain and within the limits."""
        padded = text.removesuffix("\n") + "\n" + "\0" * WIDEST
        is_ascii = text.isascii()
        data = padded.encode("ascii" if is_ascii else "utf-32-le", "surrogatepass")
        letters: Ints = np.frombuffer(data, np.uint8 if is_ascii else np.uint32)
        is_end = letters == _LINE_END
        ends = np.flatnonzero(is_end | (letters == ord(delimiter)))
        if len(ends) != np.count_nonzero(is_end) * width or not is_end[ends[width - 1 :: width]].all():
            return None
        starts = np.concatenate([[0], ends[:-1] + 1])
        lengths = ends - starts
        longest_row = np.max(ends[width - 1 :: width] - starts[::width])
        if lengths.max() > limits.CELL_CHARACTERS or longest_row >= limits.ROW_CHARACTERS:
            return None
        if '"' in text:
            is_quoted = (lengths > 1) & (letters[starts] == _QUOTE) & (letters[ends - 1] == _QUOTE)
            if 2 * np.count_nonzero(is_quoted) != np.count_nonzero(letters == _QUOTE):
                return None
            starts, lengths = starts + is_quoted, lengths - 2 * is_quoted
        return PlainRows(text, letters, starts.reshape(-1, width), lengths.reshape(-1, width))

    def __len__(self) -> int:
        return len(self._starts)

    def first_letters(self, column: int) -> Ints:
        """0 for an empty cell."""
        return np.where(self._lengths[:, column] > 0, self._letters[self._starts[:, column]], 0)

    def column(self, column: int) -> Texts:
        starts, lengths = self._starts[:, column], self._lengths[:, column]
        width = max(int(lengths.max()), 1)
        if width > WIDEST:
            spans = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
            return np.array([self._text[start:end] for start, end in spans], dtype=object)
        letters = sliding_window_view(self._letters, width)[starts]
        if lengths.min() < width:
            letters *= np.tri(width + 1, width, -1, letters.dtype).take(lengths, axis=0)
        return letters.astype(np.uint32).view(f"U{width}")[:, 0]

    def rows(self) -> list[list[str]]:
        columns = (self.column(at).tolist() for at in range(self._starts.shape[1]))
        return list(map(list, zip(*columns, strict=True)))


def letters_of(cells: Texts) -> Ints | None:
    """[cells, width]: the character codes of cells of fixed width, padded with 0. None for objects."""
    if cells.dtype == object:
        return None
    return np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), cells.dtype.itemsize // 4)


def row_codes(letters: Ints) -> Ints:
    """A number for each distinct row, from 0 in order of appearance. Rows are told apart by a 64-bit hash."""
    return pd.factorize(letters.astype(np.uint64) @ _HASH[: letters.shape[1]])[0]


def factorized(cells: Texts) -> tuple[Ints, list[str]]:
    """Each cell's index into the distinct values."""
    letters = letters_of(cells)
    codes = pd.factorize(cells)[0] if letters is None else row_codes(letters)
    examples = np.zeros(codes.max(initial=-1) + 1, np.intp)
    examples[codes] = np.arange(len(codes))
    return codes, cells[examples].tolist()
