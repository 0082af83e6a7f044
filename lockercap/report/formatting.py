"""Numbers and dates as the document holds them and as the page prints them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd

MISSING = "\u2013"


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain values, with None for NaN."""
    rows: list[dict[str, Any]] = json.loads(table.to_json(orient="records", double_precision=6))
    return rows


def whole(value: float) -> str:
    return f"{value:,.0f}"


def more(value: float) -> str:
    return _signed(value, whole(abs(value)))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float | None, digits: int = 1) -> str:
    return MISSING if share is None else f"{share:.{digits}%}"


def decimal(value: float | None) -> str:
    return MISSING if value is None else f"{value:.3f}"


def change(share: float | None) -> str:
    return MISSING if share is None else _signed(share, percent(abs(share)))


def interval(row: Mapping[str, Any]) -> str:
    return "" if row["gain_low"] is None else f"{change(row['gain_low'])} to {change(row['gain_high'])}"


def day(iso: str) -> str:
    when = date.fromisoformat(iso)
    return f"{when.day} {when:%B %Y}"


def _signed(value: float, text: str) -> str:
    if not text.strip("0.%"):
        return text
    return f"+{text}" if value > 0 else f"\u2212{text}"
