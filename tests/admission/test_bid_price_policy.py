import pytest

from lockercap.admission import admit
from lockercap.domain.decision import Reason, Request
from lockercap.domain.state import INSIDE, Cohort, LockerState
from tests.admission.test_request_evaluation import fill
from tests.builders import MONDAY, demand, plan, stay, stays

COIN = stay([[0.5]])


def test_slots_are_kept_from_slow_parcels_for_the_fast_ones_to_come():
    given = plan(100, ["fast", "slow"], demand([60, 0], leads=[1, 3]), stays(0, 3))
    slow, answer = fill(given, Request("slow", MONDAY + 0.5, MONDAY + 3))
    assert 30 <= slow <= 45
    assert answer.reason == Reason.RESERVED
    assert answer.held == pytest.approx(60, abs=10)
    assert answer.cost > answer.value > 0.99
    assert answer.risk < 0.01


def test_slots_that_were_kept_are_let_go_once_the_requests_can_no_longer_come():
    given = plan(100, ["fast", "slow"], demand([[0, 60], 0], leads=[1, 1]), stays(0, 0), weights={"fast": 3})
    before, after = (fill(given, Request("slow", MONDAY + hour / 24, MONDAY + 1))[0] for hour in (12, 22))
    assert before < 45
    assert after == 100


def test_a_higher_cost_of_failure_takes_fewer_risks():
    inside = {Cohort("a", "any", INSIDE, MONDAY - 1): 40}
    request = Request("a", MONDAY + 0.3, MONDAY + 1)
    taken = [
        fill(plan(50, ["a"], demand([0], leads=[1]), COIN, inside, cost), request, LockerState(inside))[0]
        for cost in (1.5, 5, 50)
    ]
    # Half of the 40 are expected to stay the night.
    assert 33 >= taken[0] > taken[1] > taken[2] >= 18


def test_parcels_that_outstay_the_evening_count_for_more_tomorrow():
    state = LockerState({Cohort("a", "any", INSIDE, MONDAY - 1): 40})
    given = plan(50, ["a"], demand([0], leads=[1]), COIN)
    noon, night = (admit(given, given.locker, state, Request("a", MONDAY + at, MONDAY + 1)) for at in (0.5, 0.9))
    assert (noon.load, night.load) == pytest.approx((20, 40))


def test_parcels_that_may_come_late_or_be_cancelled_count_for_less_on_their_day():
    request, wanted = Request("a", MONDAY + 0.5, MONDAY + 3), demand([0], leads=[3])
    fickle = stays(0)
    fickle.cancel[:] = 0.15
    sure, late, cancelled = (
        fill(plan(50, ["a"], wanted, forecast), request)[0] for forecast in (stays(0), stay([[1.0]], late=0.3), fickle)
    )
    assert sure == 50
    assert min(late, cancelled) > 56
