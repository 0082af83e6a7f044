"""Which days of a log to replay."""

from __future__ import annotations

import math

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import date_of
from lockercap.domain.errors import InputError

_FEWEST_WEEKS, _MOST_WEEKS = 4, 26
_ENOUGH_REQUESTS = 5000
"""With fewer, a failure rate of 1% rests on a handful of parcels."""


def choose_window(requested: Floats, start: int | None, days: int | None) -> tuple[int, int]:
    """The first day to replay and the number of days, given the time of every request and any choice of the user's.

    By default it takes the last four weeks, or more if they have few requests, but never over half of the log.
    """
    first, end = int(requested.min()), int(requested.max()) + 1
    if end - first == 1:
        raise InputError("The log has requests on one day only. A report needs days to learn from and days to replay.")
    if start is None:
        days = days or min(_days_for_enough(end - requested), (end - first) // 2)
        start = end - days
    else:
        days = days or max(min(_days_for_enough(requested[requested >= start] - start), end - start), 1)
    if not first < start <= end - days:
        raise InputError(
            f"Those days cannot be replayed: the log's requests run from {date_of(first)} to "
            f"{date_of(end - 1)}, and the models need some days before the replay to learn from."
        )
    return start, days


def _days_for_enough(days_away: Floats) -> int:
    """The days, in 4 to 26 whole weeks, that hold enough requests. `days_away` is each one's distance from the edge.

    The edge is the end of the window that is fixed: its start if the user gave one, or else the log's end.
    """
    if len(days_away) < _ENOUGH_REQUESTS:
        return 7 * _MOST_WEEKS
    reach = np.partition(days_away, _ENOUGH_REQUESTS - 1)[_ENOUGH_REQUESTS - 1]
    return 7 * min(max(math.ceil(reach / 7), _FEWEST_WEEKS), _MOST_WEEKS)
