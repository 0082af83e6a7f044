from datetime import date

import numpy as np
import pytest

from lockercap.domain.clock import day_of
from lockercap.domain.locker import Locker
from lockercap.learning.calendar import holiday_mask
from tests.forecast.builders import MONDAY, RATES, forecast, network, second_week, with_home_deliveries


def peak(days):
    return 1 + np.exp(-((((days - MONDAY - 10) + 180) % 365 - 180) ** 2) / 100)


def test_last_year_s_home_deliveries_announce_a_peak():
    history = network(shape=lambda locker, days: peak(days))
    told = with_home_deliveries(history, lambda monday: 200 * RATES * peak(monday + np.arange(7)).mean())
    truth = RATES.sum() * peak(MONDAY + np.arange(7, 14)).mean()
    assert second_week(forecast(told)).sum() == pytest.approx(truth, rel=0.12)
    assert second_week(forecast(history)).sum() < 0.75 * truth


def test_a_single_site_s_own_last_year_announces_a_peak():
    """One site's one year is noisy evidence, so this takes the mean of ten such sites."""
    sites = [network(lockers=1, days=500, seed=seed, shape=lambda locker, days: peak(days)) for seed in range(10)]
    truth = RATES.sum() * peak(MONDAY + np.arange(7, 14)).mean()
    assert second_week([forecast(site)[0] for site in sites]).sum() == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("country", ["FR", ""])
def test_a_holiday_is_foreseen_from_the_country_or_from_two_years_of_dates(country):
    def working(locker, days):
        return ~holiday_mask([Locker("", (1,), country="FR")], days[0], len(days))[0]

    today = day_of(date(2025, 7, 7))
    demand = forecast(network(lockers=1, days=760, today=today, shape=working, country=country), today)[0]
    bastille_day, *other_days = demand.due.sum(axis=0)[7:]
    assert bastille_day < 0.15 * RATES.sum()
    assert np.mean(other_days) == pytest.approx(RATES.sum(), rel=0.15)


def test_holidays_that_change_nothing_in_the_log_change_little_in_the_forecast():
    today = day_of(date(2025, 7, 7))
    demands = forecast(network(days=120, today=today, country="FR"), today)
    assert np.mean([each.due[:, 7].sum() for each in demands]) == pytest.approx(RATES.sum(), rel=0.12)
