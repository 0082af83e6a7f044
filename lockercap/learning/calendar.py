"""Weekdays, dates, holidays and closures. Masks are [lockers, days], for `count` days from `first_day`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from lockercap.domain.arrays import Bools, Ints
from lockercap.domain.clock import THURSDAY, date_of, day_of
from lockercap.domain.errors import SettingsError
from lockercap.domain.locker import Locker


def weekday(days: Ints) -> Ints:
    """The weekday of each day number, from 0 for Monday to 6."""
    return (days + THURSDAY) % 7


def day_of_month(days: Ints) -> Ints:
    """The day of the month of each day number, from 1."""
    dates = days.astype("datetime64[D]")
    numbers: Ints = (dates - dates.astype("datetime64[M]")).astype(np.int64) + 1
    return numbers


def date_of_year(days: Ints) -> Ints:
    """The month and the day as one number: 1225 is Christmas."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return 100 * months + day_of_month(days)


def holiday_mask(lockers: Sequence[Locker], first_day: int, count: int) -> Bools:
    """[lockers, days] Whether each day is a public holiday in the locker's country. With no country, none is."""
    years = range(date_of(first_day).year, date_of(first_day + count).year + 1)
    countries = np.array([locker.country for locker in lockers], object)
    mask = np.zeros((len(lockers), count), bool)
    for country in set(countries) - {""}:
        places = np.array([day - first_day for year in years for day in public_holidays(country, year)], np.int64)
        mask[np.ix_(countries == country, places[(places >= 0) & (places < count)])] = True
    return mask


def shut_mask(lockers: Sequence[Locker], first_day: int, count: int) -> Bools:
    """[lockers, days] Whether the whole site is shut on each day."""
    mask = np.zeros((len(lockers), count), bool)
    for row, locker in zip(mask, lockers, strict=True):
        for closure in locker.closures:
            if closure.slots is None:
                row[max(closure.first_day - first_day, 0) : max(closure.last_day + 1 - first_day, 0)] = True
    return mask


@cache
def public_holidays(country: str, year: int) -> tuple[int, ...]:
    """The days of a year's holidays, for an ISO 3166 code with an optional subdivision (FR, US-CA)."""
    import holidays

    code, _, subdivision = country.upper().partition("-")
    try:
        dates = holidays.country_holidays(code, subdiv=subdivision or None, years=year)
    except NotImplementedError as error:
        raise SettingsError(
            f"No public holidays are known for country {country!r}. Give an ISO 3166 code, such as FR or US-CA, "
            "or leave it empty."
        ) from error
    return tuple(sorted(map(day_of, dates)))
