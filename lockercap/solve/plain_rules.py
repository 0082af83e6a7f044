"""The reservations of the baseline policies, by whole days: the published LP, the proportion rule, and none."""

from __future__ import annotations

import numpy as np

from lockercap.admission.presence import DAYS
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.plan import Reservations
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.published_lp import _published_chances, _reservations

_WEEK = DAYS[:PLAN_DAYS]


def proportion(problem: LockerProblem) -> Reservations:
    """The slots, split as last year's home deliveries were."""
    return _without_lp(problem, problem.demand.home_shares[:, None] * problem.capacities())


def unreserved(problem: LockerProblem) -> Reservations:
    return _without_lp(problem, np.zeros(problem.demand.due.shape))


def _without_lp(problem: LockerProblem, reserved: Floats) -> Reservations:
    """These rules set no limits, so the limits are what would fit: every option's demand, cut by the same share."""
    stays, inside = _published_chances(problem)
    demand, room = problem.demand.due[:, :PLAN_DAYS], problem.capacities()[:PLAN_DAYS] - inside.sum(axis=0)
    overfull, added, share = room <= 0, np.einsum("sv,svt->vt", demand, stays), np.ones(PLAN_DAYS)
    for day in _WEEK:
        share[day] = min(max(room[day], 0) / max(added[day, day], 1e-9), 1)
        room = room - share[day] * added[day]
    return _reservations(problem, reserved, problem.demand.due * share[DAYS % PLAN_DAYS], overfull)
