"""Fitting the demand and stay models, and planning some lockers with them."""

from __future__ import annotations

from dataclasses import dataclass

from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.dwell import StayModel, fit_stays, predict_stays
from lockercap.forecast import DemandModel, fit_demand, predict_demand
from lockercap.planning.solve_lockers import SolvedPlans, solve_lockers
from lockercap.solve.planner import Planner


@dataclass(frozen=True)
class Models:
    """The two models that a whole network shares."""

    demand: DemandModel
    stay: StayModel


def fit_models(sample: History, settings: Settings) -> Models:
    """Fit both models to a cut history of the training lockers."""
    return Models(fit_demand(sample, settings), fit_stays(sample, settings))


def plan_lockers(
    history: History, models: Models, failure_cost: float, settings: Settings, planner: Planner | None = None
) -> SolvedPlans:
    """Forecast each locker of a cut history, and solve its plan."""
    demands = predict_demand(models.demand, history, settings)
    stays = predict_stays(models.stay, history, settings)
    return solve_lockers(history, demands, stays, failure_cost, settings, planner)
