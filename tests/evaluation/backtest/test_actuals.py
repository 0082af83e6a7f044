import numpy as np
import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.history import STAND_IN, History, Parcels
from lockercap.domain.locker import Closure, Locker
from lockercap.evaluation.backtest.actuals import find_actuals
from tests.forecast.builders import MONDAY, change, keep, network, with_quota


@pytest.fixture(scope="module")
def history():
    return network(lockers=2, days=49, slots=(200,))


def test_actual_demand_says_how_much_of_it_is_an_estimate(history):
    whole, lossy = (
        find_actuals(each, MONDAY - 21, MONDAY + 7, MONDAY + 15, 30)
        for each in (history, with_quota(history, 8, lambda count: 0))
    )
    assert not whole.estimated.any() and not whole.rejected.any()
    assert np.array_equal(lossy.rejected[:, 1], whole.demand[:, 1] > 8)
    assert (lossy.demand - lossy.estimated)[:, 1].max() == pytest.approx(9)
    assert lossy.demand.sum() == pytest.approx(whole.demand.sum(), rel=0.06)


def test_with_no_promise_a_parcel_is_due_when_it_comes_and_a_promise_waits_for_a_shut_site():
    rows = Parcels.of(requested=[MONDAY - 2.5, MONDAY - 1.5], delivered=[MONDAY + 1.5, MONDAY + 2.5])
    site = History((Locker("a", (5,), closures=(Closure(MONDAY, MONDAY),)),), ("any",), rows)
    for promised, due in ((NEVER, [0, 1, 1]), (MONDAY, [0, 2, 0])):
        actuals = find_actuals(change(site, promised=promised), MONDAY, MONDAY + 3, MONDAY + 5, 30)
        assert actuals.demand[0, 0, MONDAY - actuals.first_day :].tolist() == due


def actuals_of(history):
    return find_actuals(history, MONDAY - 14, MONDAY + 7, MONDAY + 15, 30)


def test_a_second_attempt_is_load_but_not_demand_and_a_stand_in_is_neither(history):
    rows = history.parcels
    some = np.arange(len(rows)) % 5 == 0
    every, fewer = actuals_of(history), actuals_of(keep(history, ~some))
    again, made_up = (
        actuals_of(change(history, second_attempt=some)),
        actuals_of(change(history, guessed=some * STAND_IN)),
    )
    assert np.array_equal(again.demand, fewer.demand) and np.array_equal(again.load, every.load)
    assert np.array_equal(made_up.demand, fewer.demand) and np.array_equal(made_up.load, fewer.load)


def test_parcels_behind_one_door_count_once(history):
    rows = np.arange(len(history.parcels)).repeat(2)
    single, paired = actuals_of(history), actuals_of(change(keep(history, rows), door=rows + 1))
    assert np.array_equal(paired.demand, single.demand) and np.array_equal(paired.load, single.load)


def test_a_pickup_that_was_never_logged_counts_for_a_usual_stay(history):
    rows = history.parcels
    unlogged = change(history, removed=np.where(np.arange(len(rows)) % 10 == 0, NEVER, rows.removed))
    assert actuals_of(unlogged).load.mean() == pytest.approx(actuals_of(history).load.mean(), rel=0.03)
