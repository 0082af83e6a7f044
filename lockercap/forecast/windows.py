"""Forecast windows: all that a forecast looks at for one locker on one night, the last 16 weeks and the outlook."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.history import History
from lockercap.forecast.grids import count_by_day
from lockercap.forecast.home_deliveries import SAME_WEEK_LAST_YEAR, home_deliveries
from lockercap.forecast.model import PAST_DAYS, StructuralModel
from lockercap.forecast.seasonality import day_types_of, seasonal_index
from lockercap.forecast.structural import StructuralEstimate, estimate_demand
from lockercap.forecast.unconstraining import Bookings, CensoredBookings
from lockercap.learning.calendar import weekday

PLAN_WEEK = slice(PAST_DAYS, PAST_DAYS + PLAN_DAYS)
"""The days of a window that the forests forecast."""
_SMALL_SWING = 0.25
"""The relative change of season below which `Volatility.season_strength` damps it."""
_SEASON_BASE = slice(-OUTLOOK_DAYS - 28, -OUTLOOK_DAYS)
"""The last four weeks before the outlook, against which the season is measured."""


@dataclass(frozen=True)
class Windows:
    """Each array's first axis is the window, and its last the day. The last `OUTLOOK_DAYS` days are ahead."""

    observed: CensoredBookings
    days: Ints
    """[windows, T] Day numbers."""
    capacity: Floats
    """[windows] Slots, at least 1."""
    season: Floats
    """[windows, T] The seasonal index."""
    day_types: Ints
    """[windows, T] ORDINARY, HOLIDAY, DAY_AFTER or EVE."""
    deliveries: Floats
    """[windows, S, T] Parcels delivered."""
    home: Floats
    """[windows, S, T] Home deliveries a day, in the same week of last year."""

    def first(self, count: int) -> Windows:
        """The first `count` windows."""
        rest = (getattr(self, each.name)[:count] for each in fields(self)[1:])
        return Windows(self.observed.take(slice(count)), *rest)

    def prior_demand(self, structure: StructuralModel) -> Floats:
        """[windows, S, T] The demand to expect of a locker of this size, were nothing else known of it.

        prior = requests per slot on that weekday * slots * season against the last four weeks * holiday factor
        """
        prior, options = structure.prior, np.arange(self.home.shape[1])[:, None]
        swing = self.season / self.season[:, _SEASON_BASE].mean(axis=1, keepdims=True) - 1
        # A small swing last year may have been chance. A large one, such as December's, comes again.
        swing *= (swing**2 + structure.volatility.season_strength * _SMALL_SWING**2) / (swing**2 + _SMALL_SWING**2)
        size = self.capacity[:, None] * (1 + swing)
        demand: Floats = prior.per_slot.take(7 * options + weekday(self.days)[:, None]) * size[:, None]
        demand *= prior.holiday.take(4 * options + self.day_types[:, None])
        return demand

    def estimate(self, structure: StructuralModel) -> StructuralEstimate:
        """The structural estimate of every window's cells."""
        return estimate_demand(self.observed, self.prior_demand(structure), structure.volatility, structure.reliability)


def current_windows(history: History, bookings: Bookings, structure: StructuralModel) -> Windows:
    """One window for each locker as of the history's last night, as long as the bookings' grid."""
    requests = bookings.requests
    first_day, days = requests.first_day, requests.shape[2]
    return Windows(
        observed=bookings.known_before(requests.today),
        days=np.tile(first_day + bookings.days, (len(history.lockers), 1)),
        capacity=np.array([max(locker.capacity, 1) for locker in history.lockers], float),
        season=seasonal_index(history, structure.season, first_day, days),
        day_types=day_types_of(history.lockers, structure.season, first_day, days),
        deliveries=count_by_day(history, requests.rows, requests.rows.delivered, first_day, days),
        home=home_deliveries(history, first_day - SAME_WEEK_LAST_YEAR, days)[0],
    )


def training_windows(
    whole_log: Windows, bookings: Bookings, lockers: Ints, todays: Ints
) -> tuple[Windows, CensoredBookings]:
    """Windows as they were on past nights, and the final counts of their first weeks, [windows, S, PLAN_DAYS].

    Window n is that of `lockers[n]` as day `todays[n]` of `whole_log` started. Its second week holds no bookings, since
    the forests do not forecast it.
    """
    days = todays[:, None] + np.arange(-PAST_DAYS, OUTLOOK_DAYS)
    logged = days >= 0

    def cut(grid: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(grid[lockers[:, None], ..., days.clip(0)], 1, -1))

    names = [each.name for each in fields(CensoredBookings)]
    final = {name: cut(getattr(whole_log.observed, name)) * logged[:, None] for name in names}
    known = {name: final[name] * (days < todays[:, None])[:, None] for name in names}
    for ahead in range(PLAN_DAYS):
        then = bookings.known_before(bookings.days - ahead)
        for name in names:
            known[name][..., PAST_DAYS + ahead] = getattr(then, name)[lockers, :, todays + ahead]
    windows = Windows(
        observed=CensoredBookings(**known),
        days=days + bookings.requests.first_day,
        capacity=whole_log.capacity[lockers],
        season=cut(whole_log.season),
        day_types=cut(whole_log.day_types),
        deliveries=cut(whole_log.deliveries) * (logged & (days < todays[:, None]))[:, None],
        home=cut(whole_log.home),
    )
    return windows, CensoredBookings(**{name: final[name][..., PLAN_WEEK].copy() for name in names})
