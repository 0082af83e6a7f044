from dataclasses import replace

import numpy as np
import pytest

from lockercap.admission import policy_named
from lockercap.domain.clock import NEVER
from lockercap.domain.decision import Decision
from lockercap.domain.history import Parcels
from lockercap.domain.settings import Settings
from lockercap.domain.state import INSIDE
from lockercap.evaluation.simulation.locker_replay import LockerReplay
from tests.builders import MONDAY, ORDER_HOUR, PICKUP_HOUR, VAN_HOUR, demand, locker, plan, stays


class AcceptAll:
    name, plans_as = "everything", "fcfs"

    def decide(self, plan, state, request):
        return Decision(True, "room")


def parcels(*groups):
    """Each group is (count, option, day of request, day of delivery, day of pickup), counted from Monday."""
    option, asked, came, left = np.array([group for count, *group in groups for _ in range(count)]).T
    return Parcels.of(
        option=option,
        requested=MONDAY + asked + ORDER_HOUR / 24,
        promised=MONDAY + came,
        delivered=MONDAY + came + VAN_HOUR / 24,
        removed=MONDAY + left + PICKUP_HOUR / 24,
    )


def replay(site, options, truth, plan_for, policy, days=10):
    """The rows accepted, the rows that failed, and the replay as it ends."""
    run = LockerReplay(site, options, truth, {}, MONDAY, Settings())
    accepted, failed = [], []
    for day in range(MONDAY, MONDAY + days):
        decisions, failures = run.run_day(day, plan_for(day, run.state.parcels()), policy)
        accepted += [row for row, decision in decisions.items() if decision.accepted]
        failed += failures
    return accepted, failed, run


@pytest.mark.parametrize(
    ("policy", "share", "fast", "slow"),
    [("fcfs", 0, 0, 4), ("proportion", 1, 4, 0), ("proportion", 0.5, 4, 2), ("lockercap", 0, 4, 2)],
    ids=["first come", "too much held", "the right reservation", "ours"],
)
def test_four_slots_place_most_when_just_enough_are_held_for_fast_parcels(policy, share, fast, slow):
    # Four slow parcels ask on Monday, to stay on Thursday and Friday. Two fast ones then ask for each of those days.
    truth = parcels((4, 1, 0, 3, 4), *((2, 0, day - 1, day, day) for day in (3, 4)))
    options = ("fast", "slow")

    def plan_for(day, state):
        to_come = [2 * (day < MONDAY + due and due in (3, 4)) for due in range(day - MONDAY, 14)]
        wanted = demand([to_come, 0], leads=[1, 3], shares=[share, 1 - share])
        return plan(4, options, wanted, stays(0, 1), state, first_day=day, policy=policy)

    accepted, failed, _ = replay(locker(4), options, truth, plan_for, policy_named(policy), days=6)
    assert np.bincount(truth.option[accepted], minlength=2).tolist() == [fast, slow]
    assert failed == []


def accept_everything(site, truth, days=10):
    given = plan(site, ["a"], demand([0], leads=[1], size_mix=[1 / len(site.slots)] * len(site.slots)), stays(1))
    return replay(site, ("a",), truth, lambda day, _: replace(given, as_of=day - 1), AcceptAll(), days)


def test_a_parcel_that_finds_the_locker_full_fails_and_frees_nothing():
    _, failed, run = accept_everything(locker(2), parcels((2, 0, 0, 1, 5), (1, 0, 0, 2, 2), (1, 0, 0, 3, 3)), days=4)
    assert failed == [2, 3]
    assert run.used == [2]


def test_a_pickup_at_the_instant_of_a_delivery_makes_room_for_it():
    truth = parcels((1, 0, 0, 1, 2), (1, 0, 0, 2, 2))
    truth.removed[0] = truth.delivered[1]
    assert accept_everything(locker(1), truth)[1] == []


def test_a_parcel_picked_up_at_the_instant_it_came_does_not_keep_its_slot():
    truth = parcels((1, 0, 0, 1, 1))
    truth.removed[0] = truth.delivered[0]
    assert accept_everything(locker(1), truth)[2].used == [0]


def test_a_parcel_takes_the_smallest_free_door_that_it_fits():
    truth = replace(parcels((4, 0, 0, 1, 5)), size=np.array([0, 0, 1, 1], np.int8))
    _, failed, run = accept_everything(locker([1, 1, 1]), truth, days=2)
    assert failed == [3]
    assert [(each.size, each.stage) for each in run.live.values()] == [(size, INSIDE) for size in run.locker.sizes]


def test_cancelled_parcels_and_those_that_never_come_are_released():
    truth = parcels((2, 0, 0, 1, 2))
    truth.delivered[:] = truth.removed[:] = NEVER
    truth.cancelled[0] = MONDAY + 1
    assert list(accept_everything(locker(2), truth, days=2)[2].live) == [1]
    assert accept_everything(locker(2), truth, days=18)[2].state.parcels() == {}
