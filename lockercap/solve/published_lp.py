"""The reservation LP of Sethuraman et al. (2023), for one locker at the end of day 0.

    maximise    sum over s, t of y[s,t]                                                      `throughput`
    subject to  x[s,t] = sum over v = 1..t of p[s,v,t] y[s,v]
                       + sum over v = -6..0 of p[s,v,t] e[s,v]                               `reserved_slots`
                sum over s of x[s,t] <= C                                                    `capacity_constraints`
                0 <= y[s,t] <= d[s,t]                                                        `demand_bounds`

For ship option s and day t = 1..7, y is how many parcels to accept, x how many slots to reserve and d the demand.
C is the locker's capacity. e[s,v] counts the parcels inside that were delivered on day v, and p[s,v,t] is the chance
that a parcel delivered on day v still holds a slot on day t. The paper leaves p[s,t,t] open, and it is 1 here.

x is substituted into the capacity constraints, so the solver sees y alone. Arrays count day 1 as index 0.
"""

from __future__ import annotations

import numpy as np

from lockercap.admission.presence import DAYS, Presence, whole_days
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.plan import Reservations
from lockercap.domain.state import INSIDE
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.reservations import protection_levels
from lockercap.solve.solver import Constraint, maximise, nonzero_terms

LONGEST_DWELL = 6
"""In days. The paper's carrier has taken every parcel back by then."""


def reserve(problem: LockerProblem) -> Reservations:
    """Solve the LP. Its week is repeated over the rest of the outlook."""
    p = survival(problem)
    inside = load_inside(problem, p)
    room = problem.capacities()[:PLAN_DAYS] - inside.sum(axis=0)
    d = demand_bounds(problem)
    y = maximise(throughput(d), d.ravel(), capacity_constraints(p, room))[0].reshape(d.shape)
    x = reserved_slots(p, y, inside)
    return protection_levels(problem, x[:, DAYS % PLAN_DAYS], y[:, DAYS % PLAN_DAYS], overfull=room <= 0)


def throughput(d: Floats) -> Floats:
    """The objective's coefficient for each y[s,t]. All are 1: fast options win only because they leave sooner."""
    return np.ones(d.size)


def reserved_slots(p: Floats, y: Floats, inside: Floats) -> Floats:
    """x[s,t]: the expected load of the parcels to accept, and of those inside."""
    x: Floats = inside + np.einsum("sv,svt->st", y, p[:, :, :PLAN_DAYS])
    return x


def capacity_constraints(p: Floats, room: Floats) -> list[Constraint]:
    """For each day t: sum over s, v of p[s,v,t] y[s,v] <= room[t], which is C less the load of the parcels inside.

    Where those alone pass C the published LP has no solution. That day gets no new room instead.
    """
    return [Constraint(nonzero_terms(p[:, :, t].ravel()), max(float(room[t]), 0)) for t in range(PLAN_DAYS)]


def demand_bounds(problem: LockerProblem) -> Floats:
    """d[s,t]: the upper bound on each y[s,t]."""
    return problem.demand.due[:, :PLAN_DAYS].astype(float)


def survival(problem: LockerProblem) -> Floats:
    """p[s,v,t] for the week's days of delivery v, and every day t of the outlook."""
    days = whole_days(len(problem.options))
    presence = Presence(problem.stay, days, problem.locker, problem.first_day, problem.overdue_days)
    problem.tables[Presence] = presence
    p: Floats = presence.stays[:, :PLAN_DAYS, :, 0] * (DAYS - DAYS[:PLAN_DAYS, None] <= LONGEST_DWELL)
    return p


def load_inside(problem: LockerProblem, p: Floats) -> Floats:
    """[s,t] The sum over v = -6..0 of p[s,v,t] e[s,v]. As published, p is not conditioned on the stay so far."""
    inside = np.zeros((len(problem.options), PLAN_DAYS))
    for cohort, count in problem.state.parcels().items():
        age = problem.first_day - cohort.day
        if cohort.stage == INSIDE and age <= LONGEST_DWELL:
            # A parcel delivered a week later, on the same weekday, has the same chances.
            option = problem.options.index(cohort.ship_option)
            inside[option] += count * p[option, PLAN_DAYS - age, PLAN_DAYS:]
    return inside
