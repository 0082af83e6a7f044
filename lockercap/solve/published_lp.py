"""The reservations of the baseline policies, by whole days: the published LP, the proportion rule, and none."""

from __future__ import annotations

import numpy as np

from lockercap.admission.presence import DAYS, Presence, whole_days
from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.plan import Reservations
from lockercap.domain.state import INSIDE
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.rounding import whole_slots
from lockercap.solve.solver import Constraint, maximise, nonzero_terms

_LONGEST_STAY = 6
_WEEK = DAYS[:PLAN_DAYS]


def published(problem: LockerProblem) -> Reservations:
    """The LP as published:

        maximise  sum of y[s,t]
        x[s,t] = sum over v = 1..t of p[s,v,t] y[s,v]  +  sum over v = -6..0 of p[s,v,t] e[s,v]
        sum over s of x[s,t] <= C          0 <= y[s,t] <= d[s,t]

    Where the parcels inside alone pass C it has no solution, and that day gets no new room instead.
    """
    stays, inside = _published_chances(problem)
    room = problem.capacities()[:PLAN_DAYS] - inside.sum(axis=0)
    limits = [Constraint(nonzero_terms(stays[:, :, day].ravel()), max(float(room[day]), 0)) for day in _WEEK]
    demand = problem.demand.due[:, :PLAN_DAYS].astype(float)
    accepted = maximise(np.ones(demand.size), demand.ravel(), limits)[0].reshape(demand.shape)
    reserved = inside + np.einsum("sv,svt->st", accepted, stays)
    return _reservations(problem, reserved[:, DAYS % PLAN_DAYS], accepted[:, DAYS % PLAN_DAYS], room <= 0)


def _published_chances(problem: LockerProblem) -> tuple[Floats, Floats]:
    """p[s, v, t] for the week's deliveries, and the load [s, t] of the parcels inside, whose age is not allowed for."""
    options = len(problem.options)
    presence = Presence(problem.stay, whole_days(options), problem.locker, problem.first_day, problem.overdue_days)
    problem.tables[Presence] = presence
    stays = presence.stays[:, :PLAN_DAYS, :, 0] * (DAYS - _WEEK[:, None] <= _LONGEST_STAY)
    inside = np.zeros((options, PLAN_DAYS))
    for cohort, count in problem.state.parcels().items():
        age = problem.first_day - cohort.day
        if cohort.stage == INSIDE and age <= _LONGEST_STAY:
            # A parcel delivered a week later, on the same weekday, has the same chances.
            option = problem.options.index(cohort.ship_option)
            inside[option] += count * stays[option, PLAN_DAYS - age, PLAN_DAYS:]
    return stays[:, :, :PLAN_DAYS], inside


def _reservations(problem: LockerProblem, reserved: Floats, limits: Floats, overfull: Bools) -> Reservations:
    due, sizes = problem.demand.due, len(problem.locker.sizes)
    share = np.divide(limits, due, out=np.ones(due.shape), where=due > 0).clip(0, 1)
    return Reservations(
        slots=whole_slots(reserved[:, :PLAN_DAYS], problem.capacities()[:PLAN_DAYS]),
        limits=limits,
        overfull=overfull,
        protected=reserved,
        prices=np.zeros((OUTLOOK_DAYS, len(problem.stay.waves.hour), sizes)),
        accepted_share=np.repeat(share[:, None], sizes, axis=1),
    )
