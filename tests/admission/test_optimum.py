"""The default policy against the best possible one, on a locker small enough for exact dynamic programming.

Each day brings a Poisson number of slow requests, due in two days, and then of fast ones, due tomorrow. The van comes
in the morning. In the evening each parcel inside is picked up with its option's chance. A placed parcel earns 1, and a
failed delivery costs `PENALTY`. Requests come after the day's pickups.
"""

from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, poisson

from lockercap.admission import admit
from lockercap.domain.decision import Request
from lockercap.domain.state import INSIDE, PROMISED, Cohort, LockerState
from tests.builders import MONDAY, demand, plan, stay

SLOTS, PENALTY = 4, 2.0
FAST_A_DAY, SLOW_A_DAY = 2.0, 2.0
FAST_LEAVES, SLOW_LEAVES = 0.8, 0.4
MOST = SLOTS + 1
"""The most parcels that are ever booked for one day."""
INSIDES = [(fast, slow) for fast, slow in product(range(SLOTS + 1), repeat=2) if fast + slow <= SLOTS]
COUNTS = range(MOST + 1)


def van_and_pickups():
    """By [inside, slow due, fast due]: the reward, and the chances of what is inside once the pickups are over."""
    reward, after = (
        np.zeros((len(INSIDES), MOST + 1, MOST + 1)),
        np.zeros((len(INSIDES), MOST + 1, MOST + 1, len(INSIDES))),
    )
    fast_left, slow_left = np.array(INSIDES).T
    for (number, (fast, slow)), slow_due, fast_due in product(enumerate(INSIDES), COUNTS, COUNTS):
        slow_in = min(slow_due, SLOTS - fast - slow)
        fast_in = min(fast_due, SLOTS - fast - slow - slow_in)
        placed = slow_in + fast_in
        reward[number, slow_due, fast_due] = placed - PENALTY * (slow_due + fast_due - placed)
        stay = binom.pmf(fast_left, fast + fast_in, 1 - FAST_LEAVES) * binom.pmf(
            slow_left, slow + slow_in, 1 - SLOW_LEAVES
        )
        after[number, slow_due, fast_due] = stay
    return reward, after


def daily_reward(takes=None):
    """The long-run reward a day, by value iteration: of the best policy, or of the one that `takes` describes.

    A state is [inside, slow due tomorrow]. `takes` gives the most slow requests accepted in each state, and then the
    most fast ones for each number of slow ones accepted.
    """
    reward, after = van_and_pickups()
    value = np.zeros((len(INSIDES), MOST + 1))
    for _ in range(200):
        # [inside, slow due tomorrow, slow accepted, fast accepted]
        ending = reward[:, :, None, :] + np.einsum("idfj,js->idsf", after, value)
        new = best_stop(best_stop(ending, FAST_A_DAY, takes and takes[1]), SLOW_A_DAY, takes and takes[0])
        gain, value = new[0, 0], new - new[0, 0]
    return gain


def best_stop(values, rate, most):
    """The expected value when requests are accepted up to `most`, or else up to the best number, on the last axis."""
    exactly, at_least = poisson.pmf(COUNTS, rate), poisson.sf(np.array(COUNTS) - 1, rate)
    by_limit = np.cumsum(values * exactly, axis=-1) + values * (at_least - exactly)
    return by_limit.max(axis=-1) if most is None else np.take_along_axis(by_limit, most[..., None], axis=-1)[..., 0]


def limits_of(policy):
    """What the real planner and the real admission take in every state."""
    forecast, wanted = (
        stay([[FAST_LEAVES], [SLOW_LEAVES]]),
        demand([FAST_A_DAY, [0, 0] + [SLOW_A_DAY] * 12], leads=[1, 2]),
    )
    wanted.to_come[0, 0, 0] = 0
    wanted.request_hours[:] = np.arange(24) == np.array([[22], [20]])
    slow_request, fast_request = (
        Request("slow", MONDAY + 20.5 / 24, MONDAY + 2),
        Request("fast", MONDAY + 22.5 / 24, MONDAY + 1),
    )
    slow, fast = np.zeros((len(INSIDES), MOST + 1), int), np.zeros((len(INSIDES), MOST + 1, MOST + 1), int)
    for (number, inside), due in product(enumerate(INSIDES), COUNTS):
        held = {Cohort(name, "any", INSIDE, MONDAY - 1): n for name, n in zip(("fast", "slow"), inside, strict=True)}
        held[Cohort("slow", None, PROMISED, MONDAY + 1)] = due
        # A failure also loses the parcel that it was counted as.
        given = plan(SLOTS, ["fast", "slow"], wanted, forecast, held, PENALTY + 1, policy=policy)
        slow[number, due] = taken(given, held, slow_request)
        for accepted in COUNTS:
            fast[number, due, accepted] = taken(given, held | {slow_request.cohort: accepted}, fast_request)
    return slow, fast


def taken(given, held, request):
    state = LockerState(held)
    for count in range(MOST):
        if not admit(given, given.locker, state, request).accepted:
            return count
        state.add(request.cohort)
    return MOST


@pytest.fixture(scope="module")
def optimum():
    return daily_reward()


def test_the_default_policy_is_within_three_percent_of_the_optimum(optimum):
    assert 0.97 * optimum <= daily_reward(limits_of("lockercap")) <= optimum + 1e-9


def test_first_come_first_served_is_not(optimum):
    assert daily_reward(limits_of("fcfs")) < 0.9 * optimum
