"""Matching ship options and sizes as ingest does, ignoring case and spacing."""

from __future__ import annotations

from collections.abc import Iterable

from lockercap.domain.names import name_key


def spelling_in(known: Iterable[str], name: str) -> str | None:
    """The known name that matches `name`; None if none does."""
    key = name_key(name)
    return next((each for each in known if name_key(each) == key), None)


def same_name(one: str | None, other: str | None) -> bool:
    return name_key(one or "") == name_key(other or "")
