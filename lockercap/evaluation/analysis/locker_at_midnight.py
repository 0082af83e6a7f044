"""One locker's plan with the state that it was made from: out of the log, or out of a replay."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from lockercap.domain.errors import SolverError
from lockercap.domain.history import History
from lockercap.domain.plan import LockerPlan
from lockercap.domain.progress import Progress
from lockercap.domain.settings import Settings
from lockercap.domain.state import LockerState
from lockercap.evaluation.simulation import Experiment, PolicyRun, run_experiment
from lockercap.planning.from_history import network_inputs
from lockercap.planning.models import plan_lockers
from lockercap.planning.occupancy import SharedError, learn_shared_errors
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.planner import plan_locker


class LockerAtMidnight(NamedTuple):
    plan: LockerPlan
    state: LockerState
    drift: SharedError | None = None


@dataclass(frozen=True)
class _Watcher:
    """A planner that keeps what it makes for one locker. It must run in this process."""

    locker_id: str
    midnights: dict[int, LockerAtMidnight] = field(default_factory=dict)

    def __call__(self, problem: LockerProblem) -> LockerPlan:
        plan = plan_locker(problem)
        if problem.locker.locker_id == self.locker_id:
            self.midnights[problem.first_day] = LockerAtMidnight(plan, problem.state)
        return plan


def watch_replay(
    experiment: Experiment, locker: int, progress: Progress
) -> tuple[pd.DataFrame, dict[int, LockerAtMidnight]]:
    """The locker's decisions under the settings' policy, and the midnight before each day.

    The whole network is replayed, as its lockers share the models and the failure budget.
    """
    watcher, usual = _Watcher(experiment.history.lockers[locker].locker_id), PolicyRun.of(experiment.settings.policy)
    watched = PolicyRun(usual.name, usual.policy, usual.max_failure_rate, watcher)
    decisions = run_experiment(experiment, [watched], 1, progress, hindsight=False).decisions
    return decisions[decisions.locker_id == watcher.locker_id].reset_index(drop=True), watcher.midnights


def plan_from_log(history: History, settings: Settings, locker: int, as_of: int) -> LockerAtMidnight:
    """The plan that `lockercap plan` makes for the locker."""
    night, watcher = network_inputs(history, settings, as_of), _Watcher(history.lockers[locker].locker_id)
    known = history.select([locker]).as_known(as_of, settings.lost_after_days).with_options(night.options)
    solved = plan_lockers(known, night.models, night.failure_cost, settings, watcher)
    if solved.errors:
        raise SolverError(f"Locker {watcher.locker_id} cannot be planned: {solved.errors[watcher.locker_id]}")
    return watcher.midnights[as_of + 1]._replace(drift=learn_shared_errors(known, solved.plans)[0])
