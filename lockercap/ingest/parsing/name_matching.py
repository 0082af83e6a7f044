"""Loose matching of headers and ids, and quoting them in messages."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence

from lockercap.domain.names import name_key

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0+)?")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


def header_key(name: str) -> str:
    """A header without case, spaces or punctuation: equal for "parcel_id", "Parcel ID" and "ParcelId"."""
    return _NOT_ALPHANUMERIC.sub("", name_key(name))


def id_key(text: str) -> str:
    """An id without what a spreadsheet may change: equal for "007", "7" and "7.0", and for "ab1" and "AB1"."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else name_key(text)


class IdIndex:
    """Looks up an id exactly or, failing that, by its `id_key` if only one id has that key. `in` is exact."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {each: number for number, each in enumerate(ids)}
        self._by_key: dict[str, int] = {}
        for number, key in enumerate(map(id_key, ids)):
            self._by_key[key] = -1 if key in self._by_key else number

    def __contains__(self, text: str) -> bool:
        return text in self._exact

    def find(self, text: str) -> int:
        """The id's position, or -1."""
        return self._exact[text] if text in self._exact else self._by_key.get(id_key(text), -1)


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """ " Did you mean X?" for the closest of `choices`, or "" if none is close."""
    by_key = {header_key(choice): choice for choice in choices}
    close = difflib.get_close_matches(header_key(name)[:100], by_key, n=1)
    return f" Did you mean {by_key[close[0]]}?" if close else ""


def quoted(text: str, limit: int = 60) -> str:
    """A user's text for a message: in quotes, cut to `limit` characters, with control characters escaped."""
    return repr(text if len(text) <= limit else f"{text[:limit]}...")
