"""Learning what the lockers of a sample have in common, short of the forests.

Learning the network's week, year and holidays, by fitting each factor in turn to the counts that were seen.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.history import History
from lockercap.forecast.booking_curve import fit_timing
from lockercap.forecast.censoring import Requests
from lockercap.forecast.grids import TINY, weekly_sums
from lockercap.forecast.model import (
    BookingTiming,
    NetworkSeason,
    PriorDemand,
    RejectionReliability,
    StructuralModel,
    Volatility,
)
from lockercap.forecast.seasonality import (
    HOLIDAY,
    ORDINARY,
    YEAR_DAYS,
    day_kinds,
    find_quiet_dates,
    fit_holidays,
    fit_index,
    fit_year,
)
from lockercap.forecast.size_mix import fit_size_mix
from lockercap.forecast.unconstraining import Bookings, fit_reliability
from lockercap.forecast.windows import Windows, tonight
from lockercap.learning.calendar import weekday

FIT_DAYS = 3 * YEAR_DAYS
"""How far back fitting looks."""
_LEAST_DAYS = 28
_TIMING_DAYS, _TIMING_ROWS = 26 * 7, 20_000
"""Timing is learnt from so many days, or twice as many where they hold fewer rows."""
_PRIOR_WEEKDAYS = 14
"""A few lockers cannot show how their weeks differ, so the default counts for two."""
_PRIOR_DAYS = 10
_TELLING_VARIANCE = 10
"""Where chance alone gives two days less variance than this, they say little of the noise."""
_ROUNDS = 3
_WEEK_HALF_LIFE_DAYS, _LEVEL_HALF_LIFE_DAYS = 120, 21
_PRIOR_REQUESTS = 3.0
_GUESS_PER_SLOT = 0.3
"""Requests a day for each compartment, where a whole network has no past."""


def fit_structure(history: History) -> tuple[StructuralModel, Bookings, Windows]:
    """The structure, with the whole log as one window for each locker. Its pace is not tuned yet.

    All three have one option more than the history: with no rows, it learns what to assume of a name not seen so far.
    """
    history, today = replace(history.first_attempts(), options=(*history.options, "")), history.today
    first_day = int(np.clip(history.parcels.requested.min(initial=today), today - FIT_DAYS, today - _LEAST_DAYS))
    timing = _timing(history, first_day, NetworkSeason())
    bookings = Bookings(Requests(history, first_day, timing.promised, timing.lead_days), timing, history.lockers)
    rhythms = Rhythms(history, bookings)
    if len(rhythms.year.quiet_dates):
        timing = _timing(history, first_day, rhythms.year)
    pattern = PriorDemand(rhythms.per_slot(), rhythms.holiday, fit_size_mix(history))
    structure = StructuralModel(timing, pattern, rhythms.year, Volatility(), RejectionReliability())
    whole = tonight(history, bookings, structure)
    structure = replace(structure, pace=Volatility(weekday_spread=_weekday_spread(whole, structure)))
    found = whole.estimate(structure)
    structure = replace(structure, pace=replace(structure.pace, day_noise=_day_noise(whole, found.usual)))
    reliability = fit_reliability(whole.evidence, found.rate)
    return replace(structure, reliability=reliability), bookings, whole


def _timing(history: History, first_day: int, year: NetworkSeason) -> BookingTiming:
    enough = (history.parcels.requested >= history.today - _TIMING_DAYS).sum() >= _TIMING_ROWS
    first_day = max(first_day, history.today - _TIMING_DAYS * (1 if enough else 2))
    holidays = day_kinds(history.lockers, year, first_day, history.today - first_day) == HOLIDAY
    return fit_timing(history, first_day, holidays)


def _weekday_spread(whole: Windows, structure: StructuralModel) -> float:
    """See `Volatility.weekday_spread`."""
    seen, network = whole.evidence.seen, whole.prior(structure) * whole.evidence.seen_share
    network *= (seen.sum(axis=2) / (network.sum(axis=2) + TINY))[..., None]
    counts, expected = (weekly_sums(each.sum(axis=1)) for each in (seen, network))
    weight = 1 / (expected + 1 / Volatility.weekday_spread) ** 2
    excess = (weight * ((counts - expected) ** 2 - expected)).sum() + _PRIOR_WEEKDAYS * Volatility.weekday_spread
    return max(float(excess / ((weight * expected**2).sum() + _PRIOR_WEEKDAYS)), 0.002)


def _day_noise(whole: Windows, usual: Floats) -> float:
    """See `Volatility.day_noise`. It is read from how two days in a row split their total, which the level hardly affects.

    Of their n requests the first day is expected to get a share p, with variance n p q + 2 noise n (n - 1) (p q)^2.
    """
    seen, expected = (
        each.sum(axis=1)[:, -YEAR_DAYS:] for each in (whole.evidence.seen, usual * whole.evidence.seen_share)
    )
    total = seen[:, :-1] + seen[:, 1:]
    first = expected[:, :-1] / (expected[:, :-1] + expected[:, 1:] + TINY)
    chance = total * first * (1 - first)
    excess, slope = (seen[:, :-1] - total * first) ** 2 - chance, 2 * chance * (total - 1) * first * (1 - first)
    weight = (chance > TINY) / (chance + _TELLING_VARIANCE) ** 2
    noise = Volatility.day_noise
    for _ in range(6):
        # A jump of the level is not noise, so pairs beyond four standard deviations are left out.
        kept = weight * (excess < 15 * chance + 16 * noise * slope)
        noise = ((kept * excess).sum() + _PRIOR_DAYS * Volatility.day_noise) / ((kept * slope).sum() + _PRIOR_DAYS)
        noise = float(np.clip(noise, 0.002, 1))
    return noise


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
        self.year = NetworkSeason()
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
        """See `PriorDemand.per_slot`."""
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
