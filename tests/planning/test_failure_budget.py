from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.settings import Settings
from lockercap.planning.failure_budget import Tally, failure_cost, locker_costs, tally
from tests.builders import MONDAY, history, locker

A_DAY, SLOTS = 100, 100


def days_of(failures, costs, lockers=1):
    """Full lockers that each get 100 deliveries a day. `failures` is by day, or by locker and day."""
    days = len(costs)
    failures = np.broadcast_to(failures, (lockers, days))
    site, day, number = np.indices((lockers, days, A_DAY)).reshape(3, -1)
    failed, came = number < failures[site, day], MONDAY + day + 0.5
    log = history(
        [locker(SLOTS)] * lockers,
        ["a"],
        locker=site,
        requested=came - 0.2,
        promised=MONDAY + day,
        failure_cost=np.array(costs)[day],
        failed=np.where(failed, came, NEVER),
        delivered=np.where(failed, NEVER, came),
        removed=np.where(failed, NEVER, came + 0.3),
    )
    return log.as_known(MONDAY + days - 1, 30)


def cost_after(log, budget=0.01):
    return failure_cost(tally(log), Settings(max_failure_rate=budget))


def test_a_tighter_budget_makes_a_failure_dearer():
    log = days_of(0, [0] * 28, lockers=8)
    assert cost_after(log, 0.001) > 2 * cost_after(log, 0.003) > 4 * cost_after(log, 0.01)


def test_overspending_raises_the_cost_and_saving_lowers_it():
    saved, kept, overspent = (cost_after(days_of(failures, [2] * 14, lockers=8)) for failures in (0, 1, 2))
    assert saved < 2 < kept < overspent


def test_failures_before_our_policy_began_are_not_held_against_it():
    quiet, bad = (days_of([failures] * 20 + [0] * 8, [0] * 20 + [2] * 8, lockers=8) for failures in (0, 30))
    assert cost_after(bad) == pytest.approx(cost_after(quiet), rel=0.02)


def four_weeks(budget, daily_failures, seed, lockers=10):
    """The share of the budget that is spent, and each night's cost. `daily_failures` is a locker's mean at a cost."""
    rng = np.random.default_rng(seed)
    failures, costs = np.zeros((lockers, 7), int), [0.0] * 7
    for _ in range(28):
        costs.append(cost_after(days_of(failures, costs, lockers), budget))
        failures = np.column_stack([failures, rng.poisson(daily_failures(costs[-1]), lockers)])
    return failures.sum() / (28 * lockers * A_DAY) / budget, costs[7:]


@cache
def shares_spent(budget, failures_at_cost_1, elasticity):
    return [four_weeks(budget, lambda cost: failures_at_cost_1 / cost**elasticity, seed)[0] for seed in range(5)]


WITHIN_REACH = [(0.003, 0.6, 0.9), (0.003, 0.9, 1.25), (0.01, 1.3, 0.9), (0.01, 2.2, 0.9), (0.03, 2.2, 0.9)]
"""Budgets, and networks that the prior model has wrong, but that spend most of that budget at some cost."""


@pytest.mark.parametrize("network", WITHIN_REACH)
def test_over_half_of_the_budget_is_spent_and_never_more_than_all(network):
    assert all(0.5 < spent <= 1 for spent in shares_spent(*network))


@pytest.mark.xfail(strict=True, reason="On a network that fails less than the prior expects, about 70% is spent.")
@pytest.mark.parametrize("network", WITHIN_REACH[:2])
def test_a_tight_budget_is_spent_nearly_in_full(network):
    assert np.mean(shares_spent(*network)) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_out_of_reach_leaves_a_failure_costing_about_the_parcel_that_it_loses(seed):
    # Even at a cost of 1 this network fails only 1.3% of its deliveries, so caution has nothing to win.
    spent, costs = four_weeks(0.03, lambda cost: 1.3 / cost**0.9, seed)
    assert spent < 1
    assert costs[-7:] == pytest.approx([1] * 7, abs=0.15)


def test_the_tally_is_the_same_however_the_network_is_split():
    log = days_of(np.arange(30).reshape(3, 10) % 4, np.linspace(1, 5, 10), lockers=3)
    whole, joined = tally(log), Tally.join([tally(log.select(part)) for part in ([0, 2], [1])])
    assert all(np.array_equal(getattr(whole, name), getattr(joined, name)) for name in vars(whole))
    assert whole.failed.sum() == (np.arange(30) % 4).sum()


def test_only_the_locker_that_fails_far_more_than_its_share_pays_more():
    log = days_of(np.array([[0], [1], [6]]), [2] * 14, lockers=3)
    quiet, usual, failing = locker_costs(log, 2, Settings())
    assert quiet == usual == 2 < failing / 2


def test_an_empty_log_starts_no_more_cautiously_than_a_network_of_full_lockers():
    full = days_of(0, [0] * 28, lockers=8)
    empty = replace(full, parcels=full.parcels.take(slice(0)))
    assert 1 < cost_after(empty) < cost_after(full)
