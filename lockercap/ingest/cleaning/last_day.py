"""The last day on which a log shows real activity. It is found from the log alone, never from today's date."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Ints

FAR_DAYS = 366
_GAP_DAYS = 7
_THIN_DAY = 0.01
"""A day with less than this share of a typical day's events holds only stray ones."""
_RESUMED = 0.5
"""After a gap, the log goes on only if it has this share of a typical day's events, in a run of days."""
_RESUMED_AFTER_YEAR_DAYS = 7
_LONG_WEEKEND_DAYS = 4
_TELLING_REQUESTS = 20
"""Days without a request are no accident if as many days before them had this many."""


def last_active_day(days: Ints, events: Ints) -> int:
    """`days` rise, and `events` counts the times that fall on each."""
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
    """`last_active`, unless requests end well before it, as in an export of the parcels requested between two dates.

    The days after such an end lack their bookings, so a plan made from them would leave the lockers empty.
    """
    has_any = (requests > 0) & (days <= last_active)
    if not has_any.any():
        return last_active
    last = last_active_day(days[has_any], requests[has_any])
    silence = last_active - last
    just_before = requests[(days > last - silence) & (days <= last)].sum()
    return last if silence > _LONG_WEEKEND_DAYS and just_before >= _TELLING_REQUESTS else last_active


def _runs(days: Ints, longest_gap: int) -> list[Ints]:
    return np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > longest_gap) + 1)
