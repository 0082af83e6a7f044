"""The solve step: a plan for each locker of a shard, from its forecasts. It needs neither pandas nor scikit-learn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from lockercap.domain.errors import LockercapError
from lockercap.domain.forecasts import DemandForecast, StayForecast
from lockercap.domain.history import History
from lockercap.domain.plan import LockerPlan
from lockercap.domain.settings import Settings
from lockercap.planning.failure_budget import locker_costs
from lockercap.planning.opening_state import opening_states

if TYPE_CHECKING:
    from lockercap.solve.planner import Planner


@dataclass(frozen=True)
class SolvedPlans:
    """The plans of a shard, and the errors of the lockers that got none."""

    FORMAT: ClassVar[tuple[str, int]] = ("plans", 2)

    plans: tuple[LockerPlan, ...]
    errors: dict[str, str]
    """Why each of the other lockers has no plan, by its id."""


def solve_lockers(
    history: History,
    demands: Sequence[DemandForecast],
    stays: Sequence[StayForecast],
    failure_cost: float,
    settings: Settings,
    planner: Planner | None = None,
) -> SolvedPlans:
    """A plan for each locker of a cut history. One that cannot be planned does not stop the rest."""
    # Imported here, as the functions that only read solved plans are deployed without PuLP.
    from lockercap.admission import policy_named
    from lockercap.solve.locker_problem import LockerProblem
    from lockercap.solve.planner import plan_locker

    policy_named(settings.policy)
    plans, errors = [], {}
    costs = locker_costs(history, failure_cost, settings)
    for locker, state, demand, stay, cost in zip(
        history.lockers, opening_states(history), demands, stays, costs, strict=True
    ):
        problem = LockerProblem(locker, history.today, history.options, state, demand, stay, cost, settings)
        try:
            plans.append((planner or plan_locker)(problem))
        except (LockercapError, ValueError, ArithmeticError) as error:
            errors[locker.locker_id] = str(error)
    return SolvedPlans(tuple(plans), errors)
