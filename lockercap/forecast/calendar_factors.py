"""The network's weekday, season and holiday factors, by iterative proportional fitting.

    seen[l, s, t] ~ exposure[l, s, t] * level[l, s] * weekday[s, t] * index[t] * holiday[s, type of day]

Each factor in turn is set to the seen requests over those that the other factors expect.
"""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.history import History
from lockercap.forecast.grids import TINY, weekly_sums
from lockercap.forecast.model import (
    NetworkSeason,
)
from lockercap.forecast.seasonality import (
    ORDINARY,
    day_types_of,
    find_quiet_dates,
    fit_demand_index,
    fit_holidays,
    fit_season,
)
from lockercap.forecast.unconstraining import Bookings
from lockercap.learning.calendar import weekday

_ROUNDS = 3
"""How many times each factor is fitted."""
_WEEK_HALF_LIFE_DAYS, _LEVEL_HALF_LIFE_DAYS = 120, 21
"""The age at which a day counts half, for the weekday factors and for the demand per slot."""
_PRIOR_REQUESTS = 3.0
"""The weight, in requests, of the broader weekday factor that each is shrunk towards."""
_GUESS_PER_SLOT = 0.3
"""Requests a day for each compartment, where a whole network has no past."""


class CalendarFactors:
    """The factors fitted to a history: `holiday`, [S, 4], `season`, and the weekdays within `per_slot()`.

    The history's last option has no rows, and stands for those that are first seen after the fit.
    """

    def __init__(self, history: History, bookings: Bookings) -> None:
        self._lockers, self._first_day, today = history.lockers, bookings.requests.first_day, bookings.requests.today
        observed = bookings.known_before(today)
        self._seen, self._exposure = observed.seen[..., :today], observed.exposure[..., :today]
        self._weekdays = weekday(self._first_day + np.arange(today))
        self._days_ago = np.arange(today, 0, -1)
        flat = self._exposure * (self._seen.sum(axis=2) / (self._exposure.sum(axis=2) + TINY))[..., None]
        self._index = fit_demand_index(self._seen.sum(axis=(0, 1)), flat.sum(axis=(0, 1)))
        self._week: Floats = np.ones((len(history.options), 7))
        self.holiday: Floats = np.ones((len(history.options), 4))
        self.season = NetworkSeason()
        for _ in range(_ROUNDS):
            self._refine()

    def _refine(self) -> None:
        seen = self._seen
        day_types = day_types_of(self._lockers, self.season, self._first_day, seen.shape[2])
        holiday = self.holiday[np.arange(seen.shape[1])[:, None], day_types[:, None]]
        at_level_one = self._exposure * holiday * self._index * self._week[:, self._weekdays]
        flat = self._exposure * (seen.sum(axis=2) / (at_level_one.sum(axis=2) + TINY))[..., None]

        self._week = self._fit_week(flat * holiday * self._index)
        weekly = flat * self._week[:, self._weekdays]
        self._index = fit_demand_index(seen.sum(axis=(0, 1)), (weekly * holiday).sum(axis=(0, 1)))
        ordinary = weekly * self._index
        self.holiday = fit_holidays(seen, ordinary, day_types)

        no_country = np.array([not locker.country for locker in self._lockers], bool)
        by_day = [each[no_country].sum(axis=(0, 1)) for each in (seen, ordinary)]
        quiet_dates = find_quiet_dates(by_day[0], by_day[1], self._first_day)
        self.season = fit_season(self._index, self._exposure.sum(axis=(0, 1)) > 0, quiet_dates, self._first_day)

    def _fit_week(self, expected: Floats) -> Floats:
        """[S, 7] Each option's weekday factors, shrunk towards those of all options together."""
        # Around a jump the smoothed index is wrong by turns, which would pass for weekday effects.
        before, after = (self._index.take(np.arange(len(self._index)) + step, mode="clip") for step in (-5, 5))
        stability = (np.minimum(before, after) / np.maximum(before, after)) ** 4
        weight = stability * 0.5 ** (self._days_ago / _WEEK_HALF_LIFE_DAYS)
        seen, expected = (
            np.roll(weekly_sums(each.sum(axis=0) * weight), self._weekdays[0], axis=1)
            for each in (self._seen, expected)
        )
        common = (seen.sum(axis=0) + _PRIOR_REQUESTS) / (expected.sum(axis=0) + _PRIOR_REQUESTS)
        week: Floats = (seen + _PRIOR_REQUESTS * common) / (expected + _PRIOR_REQUESTS)
        return week

    def per_slot(self) -> Floats:
        """[S, 7] `PriorDemand.per_slot`: recent ordinary days' requests for each slot, times the weekday factors."""
        day_types = day_types_of(self._lockers, self.season, self._first_day, self._seen.shape[2])
        weight = 0.5 ** (self._days_ago / _LEVEL_HALF_LIFE_DAYS) * (day_types == ORDINARY)[:, None]
        slots = np.array([max(locker.capacity, 1) for locker in self._lockers], float)[:, None, None]
        slot_days = (self._exposure * weight * self._week[:, self._weekdays] * slots).sum(axis=(0, 2))[:-1]
        seen = (self._seen * weight).sum(axis=(0, 2))[:-1]
        options = max(len(seen), 1)
        usual = (seen.sum() + 1) / (slot_days.sum() + options / _GUESS_PER_SLOT)
        # The unseen option may be as common as any: its own first requests will tell.
        levels = np.append((seen + 1) / (slot_days + 1 / usual), usual)
        per_slot: Floats = levels[:, None] * self._week
        return per_slot
