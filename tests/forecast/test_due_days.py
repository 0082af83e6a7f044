from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Closure
from lockercap.forecast import fit_demand, predict_demand
from lockercap.learning.calendar import weekday
from tests.forecast.builders import MONDAY, RATES, SETTINGS, closed, forecast, in_order, known, network


@pytest.mark.parametrize("promised", [True, False])
def test_nothing_is_due_on_a_shut_day_and_booked_parcels_come_after_it(promised):
    history = network(promised=promised)
    usual, shut = forecast(history)[0], forecast(closed(history, Closure(MONDAY, MONDAY + 1)))[0]
    booked = [(each.due - each.to_come.sum(axis=1)).sum() for each in (usual, shut)]
    assert not shut.due[:, :2].any()
    assert booked[1] == pytest.approx(booked[0], rel=0.02)
    assert shut.due[:, 2].sum() > usual.due[:, 2].sum()


def test_with_no_promises_parcels_are_due_when_they_arrive():
    history = network(promised=False, shape=lambda locker, days: weekday(days) < 6)
    demands = forecast(history)
    rows = history.parcels
    due = np.sum([each.due for each in demands], axis=0)
    assert not demands[0].promised.any()
    assert due[:, 6].sum() < 0.01 * due[:, :6].sum()
    assert due[:, 7:13].mean(axis=1) == pytest.approx(4 * RATES, rel=0.08)
    assert due[0, 0] == pytest.approx(((rows.option == 0) & (rows.delivered // 1 == MONDAY)).sum(), rel=0.05)
    assert demands[0].to_come[:, :, 0].sum() < 0.05


def test_a_parcel_with_no_promise_is_awaited_for_as_long_as_the_settings_say():
    history = network(lockers=1, promised=False)
    slow = Parcels.of(requested=[MONDAY - 25.5] * 40, delivered=NEVER)
    cut = known(in_order(replace(history, parcels=Parcels.join([history.parcels, slow]))))
    model = fit_demand(known(history), SETTINGS)
    short, long = (predict_demand(model, cut, replace(SETTINGS, overdue_days=days))[0] for days in (14, 30))
    assert long.due.sum() - short.due.sum() == pytest.approx(40, abs=1)
