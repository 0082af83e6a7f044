import numpy as np
import pytest

from lockercap.domain.locker import Closure
from tests.forecast.builders import MONDAY, RATES, closed, forecast, keep, network, second_week


def test_a_gap_of_90_days_is_not_low_demand():
    history = network(lockers=10, days=140)
    requested = history.parcels.requested
    gapped = keep(history, (requested < MONDAY - 95) | (requested >= MONDAY - 5))
    assert second_week(forecast(gapped)) == pytest.approx(RATES, rel=0.12)


def test_a_quiet_locker_s_silences_are_its_demand():
    history = network(lockers=20, days=140, shape=lambda locker, days: 0.01)
    assert second_week(forecast(history)).sum() == pytest.approx(0.01 * RATES.sum(), rel=0.25)


def test_shut_days_do_not_teach_that_demand_fell():
    shut = [MONDAY - back for back in (2, 3, 5, 6, 8, 9, 11, 12)]
    history = network(shape=lambda locker, days: ~np.isin(days, shut))
    told = second_week(forecast(closed(history, *(Closure(day, day) for day in shut))))
    assert told == pytest.approx(RATES, rel=0.1)
    assert second_week(forecast(history)).sum() < 0.95 * told.sum()


def test_broken_doors_do_not_teach_that_demand_fell():
    history = network(shape=lambda locker, days: np.where((days >= MONDAY - 21) & (days < MONDAY), 0.4, 1))
    told = closed(history, Closure(MONDAY - 21, MONDAY - 1, slots=25))
    assert second_week(forecast(told)) == pytest.approx(RATES, rel=0.1)


def test_a_locker_that_is_not_listed_has_no_demand_before_its_first_row():
    history = network(listed=False)
    unborn, *others = forecast(keep(history, history.parcels.locker > 0))
    assert not unborn.due.any()
    assert second_week(others) == pytest.approx(RATES, rel=0.15)
