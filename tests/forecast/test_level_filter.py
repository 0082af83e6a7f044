"""Demand that steps up or down."""

from dataclasses import replace

import numpy as np
import pytest

from lockercap.forecast.level_filter import filter_level
from lockercap.learning.calendar import weekday
from tests.forecast.builders import MONDAY, RATES, change, first_week, forecast, network, second_week, unannounced


def split(history, options):
    option = np.random.default_rng(0).integers(options, size=len(history.parcels))
    return replace(change(history, option=option), options=tuple(f"o{each:02d}" for each in range(options)))


@pytest.mark.parametrize(("before", "after", "days"), [(0.1, 3, 11), (3, 0.5, 17), (1, 2.5, 7), (0.2, 1, 24)])
def test_a_step_is_followed_without_overshooting_however_the_options_are_split(before, after, days):
    def stepped(locker, calendar):
        return np.where(calendar < MONDAY - days, before, after) * (weekday(calendar) < 5)

    history = unannounced(network(lockers=5, days=63, shape=stepped, promised=False, seed=days))
    totals = [first_week(split(history, options)).sum() for options in (1, 3, 11)]
    assert totals == pytest.approx([5 * after * RATES.sum()] * 3, rel=0.2)
    assert max(totals) < 1.05 * min(totals)


def test_one_odd_day_moves_the_level_far_less_than_three():
    def level_after(days):
        counts, expected = np.r_[[30.0] * 60, [120.0] * days, 0], np.r_[[30.0] * (60 + days), 0]
        return filter_level(counts[None], expected[None], 0.025, 0.02, 0.02, 0.002)[0, -1]

    assert level_after(1) < 1.7 and 3.3 < level_after(3) < 4


def test_demand_that_doubles_is_followed_within_two_weeks(steady):
    grown = network(shape=lambda locker, days: 1 + (days >= MONDAY - 14))
    assert second_week(forecast(grown, model=steady[1])).sum() > 1.65 * RATES.sum()
