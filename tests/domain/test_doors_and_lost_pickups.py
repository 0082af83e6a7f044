import numpy as np
import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Closure
from lockercap.domain.shared_doors import door_stays
from tests.builders import history, locker


def doors(*stays):
    door, delivered, removed = np.array(stays).T
    first, freed = door_stays(np.zeros(len(stays), int), door.astype(int), delivered, removed)
    return first.tolist(), freed.tolist()


def test_a_door_is_in_use_until_its_last_parcel_has_left():
    assert doors((1, 1, 3), (1, 2, 4), (2, 2, 4), (1, 4, 5), (0, 1, 9), (0, 1, 9)) == (
        [0, 0, 2, 3, 4, 5],
        [4, 4, 4, 5, 9, 9],
    )


@pytest.mark.parametrize("logged", [40, NEVER])
def test_a_pickup_that_was_logged_late_or_never_holds_the_door_only_until_the_next(logged):
    assert doors((1, 1, logged), (1, 5, 6), (1, 8, NEVER)) == ([0, 0, 2], [6, 6, NEVER])


def test_a_door_is_asked_for_by_its_first_request_and_used_from_its_first_delivery():
    rows = Parcels.of(requested=[1, 2, 3], delivered=[6, 5, 5], removed=[7, 7, 8], door=[4, 4, 9])
    by_door, door_of = rows.one_row_a_door(10)
    assert (by_door.requested.tolist(), by_door.delivered.tolist(), door_of.tolist()) == ([1, 3], [5, 5], [0, 0, 1])


def test_parcels_on_their_way_share_doors_as_before_unless_checkout_asked_for_each_door():
    came = [5, 5, 5, 5, *[NEVER] * 10]
    rows = Parcels.of(requested=[1] * 14, delivered=came, door=[1, 1, 2, 2] + [0] * 10, failure_cost=[0] * 12 + [3, 3])
    assert rows.one_row_a_door(6)[0].awaited.sum() == 4 + 2


def losing(share, seed, closures=()):
    """Twenty a day for 150 days, with stays that are exponential around 1.5 days."""
    draw = np.random.default_rng(seed)
    came = np.arange(3000) / 20
    left = np.where(draw.random(3000) < share, NEVER, came + draw.exponential(1.5, 3000))
    return history([locker(60, closures=closures)], ["a"], requested=came, delivered=came, removed=left).as_logged(149)


@pytest.mark.parametrize("share", [0.015, 0.06])
def test_a_parcel_is_let_go_where_it_is_four_times_likelier_gone_than_inside(share):
    limits = [losing(share, seed).stay_limits(150, 30)[0] for seed in range(20)]
    assert np.mean(limits) == pytest.approx(1.5 * np.log(4 / share), rel=0.06)


def test_a_locker_that_loses_no_pickups_keeps_the_setting():
    assert {losing(0, seed).stay_limits(150, 30)[0] for seed in range(20)} == {30}


def test_days_on_which_the_site_was_shut_are_added():
    usual, shut = (losing(0.03, 1, each).stay_limits(150, 30)[0] for each in ((), (Closure(140, 145),)))
    assert shut == pytest.approx(usual + 6)
