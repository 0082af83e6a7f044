"""The stages that need neither pandas nor scikit-learn: choosing the sample, steering and solving."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from lockercap.domain.errors import LockercapError
from lockercap.domain.forecasts import Demand, Habits
from lockercap.domain.history import History
from lockercap.domain.plan import LockerPlan
from lockercap.domain.settings import Settings
from lockercap.pipeline.opening import opening_states
from lockercap.pipeline.steering import Tally, failure_cost, locker_costs, tally

if TYPE_CHECKING:
    from lockercap.solve.planner import Planner

__all__ = [
    "Solved",
    "Tally",
    "failure_cost",
    "opening_states",
    "solve_lockers",
    "tally",
    "training_lockers",
    "training_sample",
]


@dataclass(frozen=True)
class Solved:
    FORMAT: ClassVar[tuple[str, int]] = ("plans", 2)

    plans: tuple[LockerPlan, ...]
    errors: dict[str, str]
    """Why each of the other lockers has no plan, by its id."""


def training_lockers(locker_ids: Iterable[str], settings: Settings) -> frozenset[str]:
    """The lockers that models learn from. A hash picks them, so that the choice hardly moves as lockers are added."""
    order = sorted(locker_ids, key=lambda name: hashlib.sha256(f"{settings.seed}:{name}".encode()).digest())
    return frozenset(order[: settings.training_lockers])


def training_sample(history: History, chosen: frozenset[str] | None, settings: Settings) -> History:
    """The training lockers of a shard, given the network's; or with None, those of a whole network."""
    ids = [each.locker_id for each in history.lockers]
    chosen = training_lockers(ids, settings) if chosen is None else chosen
    return history.select([number for number, name in enumerate(ids) if name in chosen])


def solve_lockers(
    history: History,
    demands: Sequence[Demand],
    habits: Sequence[Habits],
    failure_cost: float,
    settings: Settings,
    planner: Planner | None = None,
) -> Solved:
    """A plan for each locker of a cut history. One that cannot be planned does not stop the rest."""
    # Imported here, as the functions that only steer or choose the sample are deployed without PuLP.
    from lockercap.admission import policy_named
    from lockercap.solve.planner import plan_locker
    from lockercap.solve.problem import Problem

    policy_named(settings.policy)
    plans, errors = [], {}
    costs = locker_costs(history, failure_cost, settings)
    for locker, state, demand, habit, cost in zip(
        history.lockers, opening_states(history), demands, habits, costs, strict=True
    ):
        problem = Problem(locker, history.today, history.options, state, demand, habit, cost, settings)
        try:
            plans.append((planner or plan_locker)(problem))
        except (LockercapError, ValueError, ArithmeticError) as error:
            errors[locker.locker_id] = str(error)
    return Solved(tuple(plans), errors)
