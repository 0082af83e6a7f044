"""Learning the network's week, year and holidays, by fitting each factor in turn to the counts that were seen."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.history import History
from lockercap.forecast.evidence import Bookings
from lockercap.forecast.grids import TINY, weekly_sums
from lockercap.forecast.model import Year
from lockercap.forecast.season import ORDINARY, day_kinds, find_quiet_dates, fit_holidays, fit_index, fit_year
from lockercap.learning.calendar import weekday

_ROUNDS = 3
_WEEK_HALF_LIFE_DAYS, _LEVEL_HALF_LIFE_DAYS = 120, 21
_PRIOR_REQUESTS = 3.0
_GUESS_PER_SLOT = 0.3
"""Requests a day for each compartment, where a whole network has no past."""


class Rhythms:
    """The history's last option has no rows, and stands for those that are first seen after the fit."""

    def __init__(self, history: History, bookings: Bookings) -> None:
        self._lockers, self._first_day, today = history.lockers, bookings.requests.first_day, bookings.requests.today
        evidence = bookings.known_before(today)
        self._seen, self._share = evidence.seen[..., :today], evidence.seen_share[..., :today]
        self._weekdays = weekday(self._first_day + np.arange(today))
        self._days_ago = np.arange(today, 0, -1)
        flat = self._share * (self._seen.sum(axis=2) / (self._share.sum(axis=2) + TINY))[..., None]
        self._index = fit_index(self._seen.sum(axis=(0, 1)), flat.sum(axis=(0, 1)))
        self._week: Floats = np.ones((len(history.options), 7))
        self.holiday: Floats = np.ones((len(history.options), 4))
        self.year = Year()
        for _ in range(_ROUNDS):
            self._refine()

    def _refine(self) -> None:
        seen = self._seen
        kinds = day_kinds(self._lockers, self.year, self._first_day, seen.shape[2])
        holiday = self.holiday[np.arange(seen.shape[1])[:, None], kinds[:, None]]
        at_level_one = self._share * holiday * self._index * self._week[:, self._weekdays]
        flat = self._share * (seen.sum(axis=2) / (at_level_one.sum(axis=2) + TINY))[..., None]

        self._week = self._fit_week(flat * holiday * self._index)
        weekly = flat * self._week[:, self._weekdays]
        self._index = fit_index(seen.sum(axis=(0, 1)), (weekly * holiday).sum(axis=(0, 1)))
        ordinary = weekly * self._index
        self.holiday = fit_holidays(seen, ordinary, kinds)

        no_country = np.array([not locker.country for locker in self._lockers], bool)
        by_day = [each[no_country].sum(axis=(0, 1)) for each in (seen, ordinary)]
        quiet_dates = find_quiet_dates(by_day[0], by_day[1], self._first_day)
        self.year = fit_year(self._index, self._share.sum(axis=(0, 1)) > 0, quiet_dates, self._first_day)

    def _fit_week(self, expected: Floats) -> Floats:
        """[S, weekday] An option with few requests takes the week of all options together."""
        # Around a jump the smoothed index is wrong by turns, which would pass for the habits of some weekdays.
        before, after = (self._index.take(np.arange(len(self._index)) + step, mode="clip") for step in (-5, 5))
        steadiness = (np.minimum(before, after) / np.maximum(before, after)) ** 4
        weight = steadiness * 0.5 ** (self._days_ago / _WEEK_HALF_LIFE_DAYS)
        seen, expected = (
            np.roll(weekly_sums(each.sum(axis=0) * weight), self._weekdays[0], axis=1)
            for each in (self._seen, expected)
        )
        common = (seen.sum(axis=0) + _PRIOR_REQUESTS) / (expected.sum(axis=0) + _PRIOR_REQUESTS)
        week: Floats = (seen + _PRIOR_REQUESTS * common) / (expected + _PRIOR_REQUESTS)
        return week

    def per_slot(self) -> Floats:
        """See `Pattern.per_slot`."""
        kinds = day_kinds(self._lockers, self.year, self._first_day, self._seen.shape[2])
        weight = 0.5 ** (self._days_ago / _LEVEL_HALF_LIFE_DAYS) * (kinds == ORDINARY)[:, None]
        slots = np.array([max(locker.capacity, 1) for locker in self._lockers], float)[:, None, None]
        slot_days = (self._share * weight * self._week[:, self._weekdays] * slots).sum(axis=(0, 2))[:-1]
        seen = (self._seen * weight).sum(axis=(0, 2))[:-1]
        options = max(len(seen), 1)
        usual = (seen.sum() + 1) / (slot_days.sum() + options / _GUESS_PER_SLOT)
        # The unseen option may be as common as any: its own first requests will tell.
        levels = np.append((seen + 1) / (slot_days + 1 / usual), usual)
        per_slot: Floats = levels[:, None] * self._week
        return per_slot
