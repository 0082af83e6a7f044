from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Closure, Locker
from lockercap.forecast.additive_pickup import PICKUP_WEEKS, additive_pickup
from tests.forecast.builders import MONDAY, RATES, keep, known, network, with_quota


def test_it_is_the_bookings_in_hand_plus_the_mean_of_what_came_later():
    history = known(with_quota(network(lockers=2), 9))
    rows, forecast = history.parcels, additive_pickup(history)
    for locker, option, ahead in np.ndindex(forecast.shape):
        own = rows.take((rows.locker == locker) & (rows.option == option))
        nights = [MONDAY - 7 * back for back in range(1, PICKUP_WEEKS + 1)]
        later = [((own.promised == night + ahead) & (own.requested >= night)).sum() for night in nights]
        in_hand = (own.promised == MONDAY + ahead).sum()
        assert forecast[locker, option, ahead] == pytest.approx(in_hand + np.mean(later))


@pytest.mark.parametrize("seed", range(3))
def test_weeks_before_a_locker_opened_are_left_out(seed):
    history = network(lockers=100, days=21, seed=seed)
    young = keep(history, history.parcels.requested >= MONDAY - 15)
    assert additive_pickup(known(young))[..., 4:].mean(axis=(0, 2)) == pytest.approx(RATES, rel=0.1)


def test_parcels_with_no_promise_are_expected_as_earlier_ones_came():
    asked = np.concatenate([np.arange(MONDAY - 70, MONDAY).repeat(4), [MONDAY - 1] * 9]) + 0.5
    history = History((Locker("a", (50,)),), ("any",), Parcels.of(requested=asked, delivered=asked + 2))
    assert additive_pickup(known(history))[0, 0] == pytest.approx([4, 13, 4, 4, 4, 4, 4], abs=0.25)


def test_nothing_is_due_on_a_shut_day_and_its_bookings_wait():
    history = network(lockers=1)
    shut = replace(history, lockers=(replace(history.lockers[0], closures=(Closure(MONDAY, MONDAY),)),))
    usual, told = (additive_pickup(known(each))[0] for each in (history, shut))
    assert not told[:, 0].any()
    assert told[:, 1] == pytest.approx(usual[:, 0] + usual[:, 1])
