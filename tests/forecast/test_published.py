import numpy as np
import pytest

from lockercap.forecast.published import fit_published_forests, training_days
from lockercap.learning.calendar import weekday
from tests.forecast.builders import MONDAY, RATES, SETTINGS, known, network, site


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
