"""The reservations of the two baselines that solve nothing: the proportion rule, and first come, first served."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.plan import Reservations
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.published_lp import load_inside, survival
from lockercap.solve.reservations import protection_levels


def proportion(problem: LockerProblem) -> Reservations:
    """The proportion rule: each ship option gets its share of last year's home deliveries, as a share of the slots."""
    return _with_limits(problem, problem.demand.home_shares[:, None] * problem.capacities())


def unreserved(problem: LockerProblem) -> Reservations:
    """First come, first served: no slot is held for any ship option."""
    return _with_limits(problem, np.zeros(problem.demand.due.shape))


def _with_limits(problem: LockerProblem, reserved: Floats) -> Reservations:
    """These rules have no booking limits, so publish what would fit: each day's demand, cut by one share for all."""
    p = survival(problem)
    room = problem.capacities()[:PLAN_DAYS] - load_inside(problem, p).sum(axis=0)
    added = np.einsum("sv,svt->vt", problem.demand.due[:, :PLAN_DAYS], p[:, :, :PLAN_DAYS])
    overfull, share = room <= 0, np.ones(PLAN_DAYS)
    for day in range(PLAN_DAYS):
        share[day] = min(max(room[day], 0) / max(added[day, day], 1e-9), 1)
        room = room - share[day] * added[day]
    limits = problem.demand.due * share[np.arange(OUTLOOK_DAYS) % PLAN_DAYS]
    return protection_levels(problem, reserved, limits, overfull)
