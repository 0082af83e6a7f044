"""All that a forecast looks at, for one locker on one night: the last 16 weeks and the outlook."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.history import History
from lockercap.forecast.grids import count_by_day
from lockercap.forecast.home_deliveries import SAME_WEEK_LAST_YEAR, home_deliveries
from lockercap.forecast.model import PAST_DAYS, StructuralModel
from lockercap.forecast.seasonality import day_kinds, season
from lockercap.forecast.structural import Estimate, estimate
from lockercap.forecast.unconstraining import Bookings, CensoredBookings
from lockercap.learning.calendar import weekday

WEEK = slice(PAST_DAYS, PAST_DAYS + PLAN_DAYS)
"""The days of a window that the forests forecast."""
_SMALL_SWING = 0.25
_SEASON_BASE = slice(-OUTLOOK_DAYS - 28, -OUTLOOK_DAYS)


@dataclass(frozen=True)
class Windows:
    """Each array's first axis is the window, and its last the day. The last `OUTLOOK_DAYS` days are ahead."""

    evidence: CensoredBookings
    days: Ints
    capacity: Floats
    """[windows]"""
    season: Floats
    kinds: Ints
    deliveries: Floats
    """[windows, S, T]"""
    home: Floats
    """[windows, S, T] Home deliveries a day, in the same week of last year."""

    def first(self, count: int) -> Windows:
        rest = (getattr(self, each.name)[:count] for each in fields(self)[1:])
        return Windows(self.evidence.take(slice(count)), *rest)

    def prior(self, structure: StructuralModel) -> Floats:
        """[windows, S, T] The demand to expect of a locker of this size, were nothing else known of it."""
        pattern, options = structure.pattern, np.arange(self.home.shape[1])[:, None]
        swing = self.season / self.season[:, _SEASON_BASE].mean(axis=1, keepdims=True) - 1
        # A small swing last year may have been chance. A large one, such as December's, comes again.
        swing *= (swing**2 + structure.pace.season_strength * _SMALL_SWING**2) / (swing**2 + _SMALL_SWING**2)
        size = self.capacity[:, None] * (1 + swing)
        prior: Floats = pattern.per_slot.take(7 * options + weekday(self.days)[:, None]) * size[:, None]
        prior *= pattern.holiday.take(4 * options + self.kinds[:, None])
        return prior

    def estimate(self, structure: StructuralModel) -> Estimate:
        return estimate(self.evidence, self.prior(structure), structure.pace, structure.reliability)


def tonight(history: History, bookings: Bookings, structure: StructuralModel) -> Windows:
    """One window for each locker, as long as the bookings' grid."""
    requests = bookings.requests
    first_day, days = requests.first_day, requests.shape[2]
    return Windows(
        evidence=bookings.known_before(requests.today),
        days=np.tile(first_day + bookings.days, (len(history.lockers), 1)),
        capacity=np.array([max(locker.capacity, 1) for locker in history.lockers], float),
        season=season(history, structure.year, first_day, days),
        kinds=day_kinds(history.lockers, structure.year, first_day, days),
        deliveries=count_by_day(history, requests.rows, requests.rows.delivered, first_day, days),
        home=home_deliveries(history, first_day - SAME_WEEK_LAST_YEAR, days)[0],
    )


def earlier_nights(whole: Windows, bookings: Bookings, lockers: Ints, todays: Ints) -> tuple[Windows, CensoredBookings]:
    """The windows of some lockers as some days of `whole` started, and what came of their first weeks in the end.

    Their second weeks hold no bookings, which the forests have no use for.
    """
    days = todays[:, None] + np.arange(-PAST_DAYS, OUTLOOK_DAYS)
    logged = days >= 0

    def cut(grid: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(grid[lockers[:, None], ..., days.clip(0)], 1, -1))

    names = [each.name for each in fields(CensoredBookings)]
    final = {name: cut(getattr(whole.evidence, name)) * logged[:, None] for name in names}
    known = {name: final[name] * (days < todays[:, None])[:, None] for name in names}
    for ahead in range(PLAN_DAYS):
        then = bookings.known_before(bookings.days - ahead)
        for name in names:
            known[name][..., PAST_DAYS + ahead] = getattr(then, name)[lockers, :, todays + ahead]
    windows = Windows(
        evidence=CensoredBookings(**known),
        days=days + bookings.requests.first_day,
        capacity=whole.capacity[lockers],
        season=cut(whole.season),
        kinds=cut(whole.kinds),
        deliveries=cut(whole.deliveries) * (logged & (days < todays[:, None]))[:, None],
        home=cut(whole.home),
    )
    return windows, CensoredBookings(**{name: final[name][..., WEEK].copy() for name in names})


def training_days(by_day: Floats) -> Ints:
    """The published training window, as places in a network's daily totals that end with the as-of day: the last 16
    weeks, and the busiest four weeks in a row of the year before them."""
    recent = max(len(by_day) - PAST_DAYS, 0)
    start = max(recent - SAME_WEEK_LAST_YEAR, 0)
    totals = np.convolve(by_day[start:recent], np.ones(28), "valid") if recent - start >= 28 else np.zeros(1)
    peak = start + int(totals.argmax())
    return np.union1d(np.arange(peak, min(peak + 28, recent)), np.arange(recent, len(by_day)))
