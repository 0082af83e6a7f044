"""Seasonality: the yearly season, from last year's home deliveries or the network's own past, and public holidays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.history import History
from lockercap.domain.locker import Locker
from lockercap.forecast.grids import TINY, count, last_true, moving_sum, next_true
from lockercap.forecast.home_deliveries import home_deliveries
from lockercap.forecast.model import PAST_DAYS, NetworkSeason
from lockercap.learning.calendar import date_of_year, holiday_mask

YEAR_DAYS = 365
ORDINARY, HOLIDAY, DAY_AFTER, EVE = range(4)
"""The types of day: ordinary, a holiday, the day after one and its eve."""
_PRIOR_HOME_DELIVERIES = 10.0
"""Added to each day's home deliveries, so that chance in a small zip is not taken for a season."""
_PRIOR_REQUESTS = 20.0
"""The weight, in requests, of the broader ratio that a seasonal or holiday factor is shrunk towards."""
_QUIET_SHARE = 0.4
"""A date with less than this share of its expected requests, over the years, stands in for a holiday."""


def seasonal_index(history: History, network_season: NetworkSeason, first_day: int, days: int) -> Floats:
    """[L, T] Each locker's season, of which only ratios between days mean anything.

    It is the 7-day mean of home deliveries a year before, continued by the network's season where they are unknown.
    """
    network = _repeat_season(network_season, first_day + np.arange(days))
    by_option, known = home_deliveries(history, first_day - YEAR_DAYS - 3, days + 6)
    weeks = moving_sum(by_option.sum(axis=1), 3) / np.maximum(moving_sum(known.astype(float), 3), 1)
    ratio, known = (weeks[:, 3:-3] + _PRIOR_HOME_DELIVERIES) / network, known[:, 3:-3]
    nearest = np.where(last_true(known) >= 0, last_true(known), next_true(known)).clip(max=days - 1)
    return network * np.where(known.any(axis=1, keepdims=True), np.take_along_axis(ratio, nearest, axis=1), 1)


def _repeat_season(network_season: NetworkSeason, days: Ints) -> Floats:
    """[T] The network's index a year before each day; with two years of it, those weighted 2 to 1."""
    last_year, year_before = (
        network_season.index.take(days - network_season.first_day - back * YEAR_DAYS, mode="clip") for back in (1, 2)
    )
    return (2 * last_year + year_before) / 3 if len(network_season.index) >= 2 * YEAR_DAYS else last_year


def day_types_of(lockers: Sequence[Locker], network_season: NetworkSeason, first_day: int, days: int) -> Ints:
    """[L, T] ORDINARY, HOLIDAY, DAY_AFTER or EVE. A locker with no country has the quiet dates as holidays."""
    holidays = holiday_mask(lockers, first_day - 1, days + 2)
    if len(network_season.quiet_dates):
        quiet = np.isin(date_of_year(first_day - 1 + np.arange(days + 2)), network_season.quiet_dates)
        holidays |= np.array([not locker.country for locker in lockers], bool)[:, None] & quiet
    return np.select([holidays[:, 1:-1], holidays[:, :-2], holidays[:, 2:]], [HOLIDAY, DAY_AFTER, EVE], ORDINARY)


def fit_demand_index(seen: Floats, expected: Floats) -> Floats:
    """[T] The network's seen over expected requests, smoothed over about ten days, or more where they are few."""
    wide = (moving_sum(seen, 21) + _PRIOR_REQUESTS) / (moving_sum(expected, 21) + _PRIOR_REQUESTS)
    seen, expected = (moving_sum(moving_sum(each, 3), 2) / 5 for each in (seen, expected))
    return (seen + _PRIOR_REQUESTS * wide) / (expected + _PRIOR_REQUESTS)


def fit_season(index: Floats, logged: Bools, quiet_dates: Ints, first_day: int) -> NetworkSeason:
    """The season in a demand `index`, [T]: the index over its 365-day moving mean. It is flat under about a year.

    Days that are not `logged`, [T], are interpolated.
    """
    days = np.flatnonzero(logged)
    if not len(days) or days[-1] - days[0] < YEAR_DAYS - PAST_DAYS // 4:
        return NetworkSeason()
    index = np.interp(np.arange(days[0], days[-1] + 1), days, index[days])
    yearly = np.convolve(index, np.ones(min(YEAR_DAYS, len(index))) / YEAR_DAYS, "valid")
    margin = len(index) - len(yearly)
    trend = np.pad(yearly, (margin // 2, margin - margin // 2), "edge")
    return NetworkSeason(first_day + int(days[0]), index / trend, quiet_dates)


def find_quiet_dates(seen: Floats, expected: Floats, first_day: int) -> Ints:
    """Dates, as 100 * month + day, on which `seen`, [T], fell far short of `expected` in each of two years or more."""
    dates, shape = date_of_year(first_day + np.arange(len(seen))), (1232,)
    total, years = count(dates, shape, expected), count(dates, shape, expected > TINY)
    busy_years = count(dates, shape, seen > (1 + _QUIET_SHARE) / 2 * expected + 2)
    return np.flatnonzero((years >= 2) & (busy_years == 0) & (count(dates, shape, seen) + 3 < _QUIET_SHARE * total))


def fit_holidays(seen: Floats, expected: Floats, day_types: Ints) -> Floats:
    """[S, 4] `PriorDemand.holiday`: seen over expected requests, both [L, S, T], on each type of day, [L, T].

    Each option's factor is shrunk towards that of all options, and that towards 1.
    """
    options = seen.shape[1]
    places = (np.arange(options)[:, None] * 4 + day_types[:, None]).ravel()
    seen, expected = (count(places, (options, 4), each.ravel()) for each in (seen, expected))
    network = (seen.sum(axis=0) + _PRIOR_REQUESTS / 2) / (expected.sum(axis=0) + _PRIOR_REQUESTS / 2)
    factors: Floats = (seen + _PRIOR_REQUESTS * network) / (expected + _PRIOR_REQUESTS)
    factors[:, ORDINARY] = 1
    return factors
