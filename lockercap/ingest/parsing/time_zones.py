"""UTC offsets for whole columns at once, to convert between instants and lockers' local clocks."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import SECONDS_A_DAY, wall_clock

_LATEST = 4_102_444_800
"""2100-01-01. Later times are placeholders, and may be past what `datetime` can hold."""


def offsets_at(instants: Floats, zone: Ints, zones: Sequence[str]) -> Floats:
    """The UTC offset, in seconds, at each instant (seconds since 1970). `zone` indexes `zones` for each."""
    instants = np.minimum(instants, _LATEST)
    keys, inverse = np.unique((instants // SECONDS_A_DAY).astype(np.int64) * len(zones) + zone, return_inverse=True)
    steady = [_steady_offset(key // len(zones), zones[key % len(zones)]) for key in keys.tolist()]
    offsets: Floats = np.array(steady, dtype=float)[inverse]
    for at in np.flatnonzero(np.isnan(offsets)):
        offsets[at] = _offset(instants[at], zones[zone[at]])
    return offsets


def offsets_at_local_times(local_seconds: Floats, timezone: str) -> Floats:
    """The UTC offset, in seconds, when the zone's clock shows each time (local seconds since 1970)."""
    zone = np.zeros(len(local_seconds), np.int64)
    return offsets_at(local_seconds - offsets_at(local_seconds, zone, [timezone]), zone, [timezone])


def possible_instants(time: float, offset: float, timezone: str) -> tuple[float, float]:
    """The earliest and latest instant, in seconds since 1970, of a local `time` in days since 1970.

    They differ only in the repeated hour of a clock change, and only if the UTC `offset`, in seconds, is NaN.
    """
    wall = wall_clock(min(time, _LATEST / SECONDS_A_DAY)).replace(tzinfo=ZoneInfo(timezone))
    first, second = (_utc_offset(wall.replace(fold=fold)) for fold in (0, 1))
    earliest, latest = (first, min(first, second)) if np.isnan(offset) else (offset, offset)
    return round(time * SECONDS_A_DAY) - earliest, round(time * SECONDS_A_DAY) - latest


def is_name_of_zone(timezone: str, name: str) -> bool:
    """Whether a name in lower case is the zone's own, or its abbreviation in winter or in summer."""
    abbreviations = (str(datetime(2025, month, 1, tzinfo=ZoneInfo(timezone)).tzname()) for month in (1, 7))
    return name in map(str.lower, (timezone, *abbreviations))


@lru_cache(maxsize=2**16)
def _steady_offset(day: int, timezone: str) -> float:
    """The offset throughout a UTC day, or NaN if the clocks change in it."""
    start, end = _offset(day * SECONDS_A_DAY, timezone), _offset((day + 1) * SECONDS_A_DAY, timezone)
    return start if start == end else np.nan


def _offset(instant: float, timezone: str) -> float:
    return _utc_offset(datetime.fromtimestamp(instant, ZoneInfo(timezone)))


def _utc_offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
