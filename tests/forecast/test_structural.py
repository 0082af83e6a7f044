from dataclasses import replace

import numpy as np
import pytest

from lockercap.forecast import fit_demand
from lockercap.forecast.additive_pickup import additive_pickup
from lockercap.learning.calendar import weekday
from tests.forecast.builders import MONDAY, RATES, SETTINGS, forecast, keep, known, network, second_week


def test_steady_demand_is_recovered(steady):
    history, model = steady
    demands = forecast(history, model=model)
    assert second_week(demands) == pytest.approx(RATES, rel=0.06)
    assert demands[0].lead_days == pytest.approx([1, 3], abs=0.05)
    assert demands[0].noise < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_steady_demand_is_forecast_more_closely_than_by_additive_pickup(seed):
    """Against the true mean, on days with nothing booked yet, so that Poisson noise does not decide it."""
    history = network(lockers=6, seed=seed)
    ours, baseline = np.array([each.due for each in forecast(history)]), additive_pickup(known(history))
    ours_error, baseline_error = (abs(each[..., 4:7] - RATES[:, None]).mean() for each in (ours, baseline))
    assert ours_error < baseline_error


def test_bookings_in_hand_are_tomorrow_s_demand(steady):
    history, model = steady
    rows = history.parcels
    booked = np.bincount(rows.option[(rows.locker == 0) & (rows.promised == MONDAY)])
    assert forecast(history, model=model)[0].due[:, 0] == pytest.approx(booked, abs=0.05)


def test_a_rush_of_bookings_raises_what_is_still_expected(steady):
    history, model = steady
    rush = keep(history, np.arange(len(history.parcels)).repeat(np.where(history.parcels.promised >= MONDAY, 3, 1)))
    usual, raised = (forecast(each, model=model)[0].to_come[:, :, 2].sum() for each in (history, rush))
    assert raised > 1.1 * usual


def test_a_locker_keeps_its_own_week():
    history = network(shape=lambda locker, days: (weekday(days) < 6) | (locker > 0))
    no_sundays, other, *_ = (each.due[:, 7:].sum(axis=0) for each in forecast(history))
    assert no_sundays[6] < 0.08 * no_sundays[:6].mean()
    assert other[6] == pytest.approx(RATES.sum(), rel=0.2)


def test_a_locker_opened_today_gets_the_network_s_demand_for_its_size(steady):
    history, model = steady
    empty = keep(history, history.parcels.locker > 0)
    empty = replace(empty, lockers=(replace(empty.lockers[0], slots=(20,)), *empty.lockers[1:]))
    assert second_week(forecast(empty, model=model)[:1]) == pytest.approx(RATES / 2, rel=0.1)


def test_a_locker_opened_last_week_soon_has_its_own_level(steady):
    busy = network(shape=lambda locker, days: 3)
    young = keep(busy, busy.parcels.requested >= MONDAY - 7)
    assert second_week(forecast(young, model=steady[1])) == pytest.approx(3 * RATES, rel=0.12)


def test_an_option_that_the_model_never_saw_is_learnt_from_the_locker():
    history = network()
    launched = keep(history, (history.parcels.option == 0) | (history.parcels.requested >= MONDAY - 21))
    model = fit_demand(known(launched, MONDAY - 21).with_options(["fast"]), SETTINGS)
    assert second_week(forecast(launched, model=model)) == pytest.approx(RATES, rel=0.2)


def test_an_option_that_was_withdrawn_fades(steady):
    history, model = steady
    withdrawn = keep(history, (history.parcels.option == 0) | (history.parcels.requested < MONDAY - 42))
    fast, slow = second_week(forecast(withdrawn, model=model))
    assert slow < 0.2 * RATES[1]
    assert fast == pytest.approx(RATES[0], rel=0.25)
