"""The reservations of the baseline policies: protection levels and booking limits, with no bid prices."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.plan import Reservations
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.rounding import whole_slots


def protection_levels(problem: LockerProblem, reserved: Floats, limits: Floats, overfull: Bools) -> Reservations:
    """A plan's reservations, from the [S, H] slots to hold and parcels to accept."""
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
