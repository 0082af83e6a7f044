"""Exposure: the days on which a locker's requests could be seen.

A lack of requests is not low demand before the locker opened or an option was launched, while the site was shut, or
during a gap in the log. Those days are taken out of each cell's booking curve.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.domain.history import History
from lockercap.domain.locker import Locker
from lockercap.forecast.censoring import Requests
from lockercap.forecast.grids import count, last_true, next_true
from lockercap.forecast.model import LEADS
from lockercap.learning.calendar import shut_mask

_GAP_DAYS = 5
"""The shortest silence that can be a gap in the log. A long weekend is shorter."""
_MISSED_REQUESTS = 12
"""Chance does not explain a silence in which this many requests were expected."""
_FIRST_REQUESTS = 5
"""Fewer than this do not show that an option was newly offered."""
_WORKING_SHARE = 0.9
"""With a smaller share of its doors working, a locker's bookings understate its demand."""


def existing_lockers(history: History) -> Bools:
    """[L] False for a locker that is known only from rows which this history does not have yet."""
    exists: Bools = np.array([locker.listed for locker in history.lockers], bool) | (np.diff(history.bounds()) > 0)
    return exists


def observable_leads(requests: Requests, lockers: Sequence[Locker], forecasting: bool = False) -> Bools:
    """[L, S, T, K] Whether a request for each cell, at each lead, could be made and would be in the log.

    A silence that has not ended counts as low demand when `forecasting`. When fitting it is left out, since it says
    nothing of the rest of the network.
    """
    days, today = requests.shape[2], requests.today
    made = count(requests.cell - requests.lead, requests.shape)[..., :today]
    usable = ~shut_mask(lockers, requests.first_day, days)
    # A log with no rejections cannot show the demand that broken doors turned away.
    rejects = count(requests.rows.locker, (len(lockers),), ~requests.rows.accepted) > 0
    usable[:, :today] &= rejects[:, None] | ~_short_of_doors(lockers, requests.first_day, today)

    taking_requests = np.ones((*requests.shape[:2], OUTLOOK_DAYS + days), bool)
    taking_requests[..., :OUTLOOK_DAYS] = False
    taking_requests[..., OUTLOOK_DAYS:-OUTLOOK_DAYS] = (
        usable[:, :today] & ~_log_gaps(made.sum(axis=1), requests.opened_before, forecasting)
    )[:, None] & ~_before_launch(made)
    return (
        taking_requests.take(OUTLOOK_DAYS + np.arange(days)[:, None] - np.arange(LEADS), axis=2)
        & usable[:, None, :, None]
    )


def _log_gaps(made: Floats, opened_before: Bools, forecasting: bool) -> Bools:
    """[L, T] The days before a locker's first request, and outages, from the requests `made` on each day, [L, T].

    An outage is a silence too long for chance, after which requests came back at half their rate or more. Any other
    silence is a fall in demand.
    """
    before, after = last_true(made > 0), next_true(made > 0)
    length = after - before - 1
    long = (length >= _GAP_DAYS) & (before >= 0)
    # The last request of a quiet locker must not make it look busy, so the rate counts a week for each silence.
    active_days = np.where(long, np.minimum(7 / np.maximum(length, 1), 1), before >= 0).sum(axis=1, keepdims=True)
    rate = (made.sum(axis=1, keepdims=True) - 1) / np.maximum(active_days, 1)
    unexplained = (length >= _GAP_DAYS) & (rate * length > _MISSED_REQUESTS) & (rate > 0.5)
    days, running = made.shape[1], np.pad(made.cumsum(axis=1), ((0, 0), (1, 0)))
    week_later = np.minimum(after + 7, days)
    week_after = np.take_along_axis(running, week_later, axis=1) - np.take_along_axis(running, after, axis=1)
    resumed = np.where(after < days, week_after >= 0.5 * rate * (week_later - after), not forecasting)
    gaps: Bools = ((before < 0) & ~opened_before[:, None]) | (unexplained & resumed)
    return gaps


def _before_launch(made: Floats) -> Bools:
    """[L, S, T] The days before an option's first request, where it has been too busy since to have been on offer."""
    silent = made.cumsum(axis=2) == 0
    days, total = silent.sum(axis=2, keepdims=True), made.sum(axis=2, keepdims=True)
    missed = total * days / np.maximum(made.shape[2] - days, 1)
    before: Bools = silent & (days >= _GAP_DAYS) & (total >= _FIRST_REQUESTS) & (missed > _MISSED_REQUESTS)
    return before


def _short_of_doors(lockers: Sequence[Locker], first_day: int, days: int) -> Bools:
    """[L, T] Days on which over a tenth more of the doors were out of use than on the locker's best day."""
    out = np.zeros((len(lockers), days))
    for row, locker in zip(out, lockers, strict=True):
        for closure in locker.closures:
            span = slice(max(closure.first_day - first_day, 0), max(closure.last_day + 1 - first_day, 0))
            row[span] += (closure.slots or 0) / max(locker.capacity, 1)
    # If the doors were never mended, there is nothing better to learn from.
    short: Bools = out - out.min(axis=1, keepdims=True) > 1 - _WORKING_SHARE
    return short
