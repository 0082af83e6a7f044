"""Last year's home deliveries, and the proportion rule's split of a locker by them."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.history import History
from lockercap.forecast.grids import count, shares

SAME_WEEK_LAST_YEAR = 364
"""Days in 52 weeks: a year back, on the same weekday."""


def home_deliveries(history: History, first_day: int, days: int) -> tuple[Floats, Bools]:
    """Home deliveries a day in each locker's zip, [L, S, T], and the days for which they are known, [L, T]."""
    home = history.home
    home = home.take((home.week_start > first_day - 7) & (home.week_start < first_day + days))
    shape = (len(history.lockers), len(history.options), days + 12)
    starts = (home.locker.astype(np.int64) * shape[1] + home.option) * shape[2] + home.week_start - first_day + 6
    places = (starts[:, None] + np.arange(7)).ravel()
    amounts = count(places, shape, home.deliveries.repeat(7) / 7)[..., 6:-6]
    return amounts, count(places, shape)[..., 6:-6].sum(axis=1) > 0


def proportion_shares(history: History, own: Floats) -> Floats:
    """[L, S] The shares of last year's home deliveries in the coming week or, where there are none, of `own`."""
    home = home_deliveries(history, history.today - SAME_WEEK_LAST_YEAR, 7)[0].sum(axis=2)
    return shares(np.where(home.any(axis=1, keepdims=True), home, own))
