"""Numbers and dates as the document holds them and as the page prints them."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any

MISSING = "\u2013"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def signed_whole(value: float) -> str:
    """A difference as a whole number with its sign: "+1,204"."""
    return _signed(value, whole(abs(value)))


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count and its noun: "1 day", "2 days"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float | None, digits: int = 1) -> str:
    return MISSING if share is None else f"{share:.{digits}%}"


def decimal(value: float | None) -> str:
    return MISSING if value is None else f"{value:.3f}"


def change(share: float | None) -> str:
    """A relative change as a percentage with its sign: "+4.2%"."""
    return MISSING if share is None else _signed(share, percent(abs(share)))


def interval(row: Mapping[str, Any]) -> str:
    """The 95% interval of a row's gain, "+1.0% to +3.5%", or "" if it has none."""
    return "" if row["gain_low"] is None else f"{change(row['gain_low'])} to {change(row['gain_high'])}"


def day(iso: str) -> str:
    """An ISO date in words: "2 March 2026"."""
    when = date.fromisoformat(iso)
    return f"{when.day} {when:%B %Y}"


def _signed(value: float, text: str) -> str:
    """`text` after the sign of `value`, or with no sign if it has been rounded to zero."""
    if not text.strip("0.%"):
        return text
    return f"+{text}" if value > 0 else f"\u2212{text}"
