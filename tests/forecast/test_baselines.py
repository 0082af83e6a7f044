import numpy as np
import pytest

from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Locker
from lockercap.forecast.baselines import four_week_mean, proportion_rule
from lockercap.forecast.published import fit_published_forests, training_days
from lockercap.learning.calendar import weekday
from tests.forecast.builders import MONDAY, RATES, SETTINGS, forecast, known, network, with_home_deliveries


def site(due, option=0):
    due = np.array(due, float)
    rows = Parcels.of(requested=due - 1, promised=due, delivered=due + 0.5, option=option)
    return History((Locker("a", (100,)),), ("standard", "two-day"), rows)


def test_1000_and_3000_home_deliveries_reserve_25_and_75():
    history = with_home_deliveries(site([]), lambda monday: [1000, 3000] if monday == MONDAY - 364 else [50, 50])
    shares = forecast(history)[0].home_shares
    assert proportion_rule(history, shares[None])[0, :, 0] == pytest.approx([25, 75])


def test_with_no_home_deliveries_the_rule_takes_the_locker_s_own_shares():
    assert forecast(site([MONDAY - 3] * 5, option=[0, 1, 1, 1, 1]))[0].home_shares == pytest.approx([0.2, 0.8])


def test_four_week_mean_leaves_out_the_weeks_before_a_locker_opened():
    history = known(site([MONDAY - 14] * 2 + [MONDAY - 7] * 4 + [MONDAY - 6]))
    assert four_week_mean(history)[0, 0].tolist() == [3, 0.5, 0, 0, 0, 0, 0]


def test_training_window_is_16_weeks_and_last_year_s_four_busiest():
    by_day = np.ones(700)
    by_day[10:38], by_day[300:328] = 9, 5
    assert training_days(by_day).tolist() == [*range(300, 328), *range(700 - 112, 700)]
    assert training_days(np.ones(50)).tolist() == list(range(50))


def test_published_forests_learn_level_and_week():
    history = known(network(days=140, shape=lambda locker, days: (locker + 1) * (weekday(days) < 5)))
    predicted = fit_published_forests(history, SETTINGS).predict(history)
    assert predicted[..., :5].mean(axis=2) == pytest.approx(np.outer([1, 2, 3, 4], RATES), rel=0.2, abs=2)
    assert predicted[..., 5:].max() < 1.5


def test_published_forests_fall_back_on_the_mean_in_a_short_log():
    history = known(site([MONDAY - 7] * 3))
    assert fit_published_forests(history, SETTINGS).predict(history)[0, 0, 0] == 3
