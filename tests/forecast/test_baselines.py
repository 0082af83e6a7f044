import pytest

from lockercap.forecast.baselines import four_week_mean, proportion_rule
from tests.forecast.builders import MONDAY, forecast, known, site, with_home_deliveries


def test_1000_and_3000_home_deliveries_reserve_25_and_75():
    history = with_home_deliveries(site([]), lambda monday: [1000, 3000] if monday == MONDAY - 364 else [50, 50])
    shares = forecast(history)[0].home_shares
    assert proportion_rule(history, shares[None])[0, :, 0] == pytest.approx([25, 75])


def test_with_no_home_deliveries_the_rule_takes_the_locker_s_own_shares():
    assert forecast(site([MONDAY - 3] * 5, option=[0, 1, 1, 1, 1]))[0].home_shares == pytest.approx([0.2, 0.8])


def test_four_week_mean_leaves_out_the_weeks_before_a_locker_opened():
    history = known(site([MONDAY - 14] * 2 + [MONDAY - 7] * 4 + [MONDAY - 6]))
    assert four_week_mean(history)[0, 0].tolist() == [3, 0.5, 0, 0, 0, 0, 0]
