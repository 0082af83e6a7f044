"""Matching headers and ids that were spelt loosely, and naming them in messages."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence

from lockercap.domain.names import name_key

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0+)?")
_NO_LETTER = re.compile(r"[\W_]+")


def header_key(name: str) -> str:
    """Equal for "parcel_id", "Parcel ID" and "ParcelId"."""
    return _NO_LETTER.sub("", name_key(name))


def id_key(text: str) -> str:
    """Equal for ids that a spreadsheet makes of each other: "007", "7" and "7.0", or "ab1" and "AB1"."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else name_key(text)


class IdIndex:
    """Finds an id as it is written or, failing that, the only one with its `id_key`."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {each: number for number, each in enumerate(ids)}
        self._alike: dict[str, int] = {}
        for number, key in enumerate(map(id_key, ids)):
            self._alike[key] = -1 if key in self._alike else number

    def __contains__(self, text: str) -> bool:
        return text in self._exact

    def find(self, text: str) -> int:
        """The id's position, or -1."""
        return self._exact[text] if text in self._exact else self._alike.get(id_key(text), -1)


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no choice is close."""
    by_key = {header_key(choice): choice for choice in choices}
    close = difflib.get_close_matches(header_key(name)[:100], by_key, n=1)
    return f" Did you mean {by_key[close[0]]}?" if close else ""


def quoted(text: str, most: int = 60) -> str:
    """A user's text for a message: in quotes, short, and with control codes spelt out."""
    return repr(text if len(text) <= most else f"{text[:most]}...")
