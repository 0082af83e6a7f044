"""Finds the last day on which a log shows real activity, from the log alone and never from today's date."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Ints

FAR_DAYS = 366
"""A time more than this many days ahead is taken to be a mistake."""
_GAP_DAYS = 7
_THIN_DAY = 0.01
"""A day with less than this share of a typical day's events holds only stray ones."""
_RESUMED = 0.5
"""After a gap, the log resumes only with a run of days that has over this share of a typical day's events."""
_RESUMED_AFTER_YEAR_DAYS = 7
_LONG_WEEKEND_DAYS = 4
_MIN_REQUESTS_BEFORE_SILENCE = 20
"""A span with no requests is significant if the equally long span before it had at least this many."""


def last_active_day(days: Ints, events: Ints) -> int:
    """The last day of sustained activity, ignoring thin days and isolated times after a long gap.

    `days` is ascending, in days since 1970, and `events` counts the logged times on each.
    """
    # A placeholder such as 9999-12-31 may fill many cells, but only one day.
    main = max(_runs(days, FAR_DAYS), key=lambda era: (min(len(era), _RESUMED_AFTER_YEAR_DAYS), events[era].sum()))
    by_size = np.sort(events[main])
    typical = by_size[np.searchsorted(np.cumsum(by_size), by_size.sum() / 2)]
    middle = days[main][np.searchsorted(np.cumsum(events[main]), events[main].sum() / 2)]
    is_busy = events >= _THIN_DAY * typical
    days, events = days[is_busy], events[is_busy]
    last = int(middle)
    for run in _runs(days, _GAP_DAYS):
        gap = days[run[0]] - last
        needed = _RESUMED_AFTER_YEAR_DAYS if gap > FAR_DAYS else 1
        if gap <= _GAP_DAYS or (len(run) >= needed and events[run].sum() > _RESUMED * typical * needed):
            last = max(last, int(days[run[-1]]))
    return last


def last_day_of_requests(days: Ints, requests: Ints, last_active: int) -> int:
    """The last day with requests, if that is over four days before `last_active`; otherwise `last_active`.

    Requests end early in an export that was filtered by request date. The days after that lack their bookings, so a
    plan made from them would leave the lockers empty.
    """
    has_any = (requests > 0) & (days <= last_active)
    if not has_any.any():
        return last_active
    last = last_active_day(days[has_any], requests[has_any])
    silence = last_active - last
    just_before = requests[(days > last - silence) & (days <= last)].sum()
    return last if silence > _LONG_WEEKEND_DAYS and just_before >= _MIN_REQUESTS_BEFORE_SILENCE else last_active


def _runs(days: Ints, longest_gap: int) -> list[Ints]:
    """The indices of `days`, split wherever two neighbours are more than `longest_gap` days apart."""
    return np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > longest_gap) + 1)
