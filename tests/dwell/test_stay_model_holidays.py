from datetime import date

import numpy as np
from pytest import approx

from lockercap.domain.clock import day_of
from lockercap.learning.calendar import public_holidays
from tests.dwell.builders import network, stay_forecasts, traffic

MAY_DAY = 3
FRENCH = [day for year in (2023, 2024, 2025) for day in public_holidays("FR", year)]


def resting_on(days_off, days):
    return traffic(
        days=days,
        daily=15,
        arrive=lambda day, step: (step >= 2) & ~np.isin(day, days_off),
        leave=lambda day, age: np.where(np.isin(day, days_off), 0.1, 0.5),
    )


def test_a_holiday_stops_the_vans_and_slows_the_pickups():
    [stay] = stay_forecasts(network(resting_on(FRENCH, 365), country="FR"))
    assert np.flatnonzero(stay.delivery_factor < 0.1).tolist() == [MAY_DAY, MAY_DAY + 7]
    assert stay.leave[0, MAY_DAY, 1] == approx(0.15, abs=0.07)
    assert stay.leave[0, MAY_DAY + 1, 1] == approx(0.5, abs=0.07)


def test_a_network_that_works_through_holidays_is_left_alone():
    [stay] = stay_forecasts(network(resting_on([], 365), country="FR"))
    assert stay.delivery_factor == approx(1, abs=0.02)
    assert stay.leave[0, MAY_DAY, 1] == approx(0.5, abs=0.08)


def test_with_no_country_a_date_that_was_off_in_two_years_is_a_holiday():
    strike = day_of(date(2024, 5, 5))
    may_days = [day_of(date(year, 5, 1)) for year in (2023, 2024)]
    [stay] = stay_forecasts(network(resting_on([*may_days, strike], 780)))
    assert np.flatnonzero(stay.delivery_factor != 1).tolist() == [MAY_DAY]
    assert stay.delivery_factor[MAY_DAY] < 0.3
