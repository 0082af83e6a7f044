from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.locker import Closure
from lockercap.domain.silent_lockers import silent_lockers
from lockercap.learning.calendar import weekday
from tests.forecast.builders import MONDAY, keep, known, network


def stopped(history, days, until=0):
    """The first locker gets no request from `days` before MONDAY to `until` days before it."""
    rows = history.parcels
    return keep(history, (rows.locker > 0) | (rows.requested < MONDAY - days) | (rows.requested >= MONDAY - until))


@pytest.mark.parametrize(("days", "silent"), [(4, False), (5, True), (40, True), (200, True)])
def test_a_busy_locker_is_silent_after_more_than_a_long_weekend(days, silent):
    history = stopped(network(lockers=2, days=260), days)
    assert silent_lockers(known(history)).tolist() == [silent, False]


@pytest.mark.parametrize("rate", [0.002, 0.01, 0.03])
def test_chance_does_not_make_quiet_lockers_silent(rate):
    history = network(lockers=300, days=200, shape=lambda locker, days: rate * (weekday(days) < 5))
    assert silent_lockers(known(history)).sum() <= 1


@pytest.mark.parametrize(("doors", "silent"), [(None, False), (40, False), (5, True)])
def test_only_a_closure_of_the_whole_locker_explains_a_silence(doors, silent):
    history = stopped(network(lockers=1), 20)
    closed = replace(history.lockers[0], closures=(Closure(MONDAY - 19, MONDAY + 3, doors),))
    assert silent_lockers(known(replace(history, lockers=(closed,)))).tolist() == [silent]


def test_neither_a_new_locker_nor_one_that_is_back_is_silent():
    history = network(lockers=1)
    assert not np.any([silent_lockers(known(each)) for each in (stopped(history, 999), stopped(history, 30, 1))])
