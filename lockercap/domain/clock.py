"""Time as a locker sees it.

A *day* is a local calendar day, counted from 1970-01-01. A *time* is a day plus the fraction of it that the local
wall clock shows, so `floor(time)` is the local date whatever the zone and across clock changes.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

NEVER = math.inf
"""The time of something that has not happened. It compares as later than every real time."""

SECONDS_A_DAY = 86_400
PLAN_DAYS = 7
"""The days that a plan publishes."""
OUTLOOK_DAYS = 14
"""The days that a plan looks at, so that the last published day's parcels pay for the days that they stay."""

_EPOCH = date(1970, 1, 1)
THURSDAY = 3
"""The weekday of day 0, with Monday as 0. The weekday of any day, or array of days, is `(day + THURSDAY) % 7`."""


def day_of(when: date) -> int:
    """A date as days since 1970-01-01."""
    return when.toordinal() - _EPOCH.toordinal()


def date_of(day: int) -> date:
    """The date of a day that is counted from 1970-01-01."""
    return _EPOCH + timedelta(days=int(day))


def local_time(instant: datetime, timezone: str) -> float:
    """The time that a locker's clock shows, to the second. An instant without an offset is already local."""
    wall = instant.astimezone(ZoneInfo(timezone)) if instant.tzinfo else instant
    return (day_of(wall) * SECONDS_A_DAY + wall.hour * 3600 + wall.minute * 60 + wall.second) / SECONDS_A_DAY


def wall_clock(time: float) -> datetime:
    """A local time as a datetime without an offset."""
    return datetime(1970, 1, 1) + timedelta(seconds=round(time * SECONDS_A_DAY))


def last_whole_day(instant: datetime, timezone: str) -> int:
    """The latest local day that had ended by `instant`."""
    return math.floor(local_time(instant, timezone)) - 1


def last_shared_day(as_of: int, timezones: Collection[str]) -> int:
    """The latest day that has ended in all of these zones when day `as_of` ends in the first of them."""
    midnight = wall_clock(as_of + 1)
    instant = min(midnight.replace(tzinfo=ZoneInfo(zone)).astimezone(ZoneInfo("UTC")) for zone in timezones)
    return min(last_whole_day(instant, zone) for zone in timezones)
