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
from lockercap.occupancy import Drift, learn_drifts
from lockercap.pipeline.night import plan_lockers
from lockercap.pipeline.week import night_of
from lockercap.simulation import Contender, Trial, run_trial
from lockercap.solve.planner import plan_locker
from lockercap.solve.problem import Problem


class Midnight(NamedTuple):
    plan: LockerPlan
    state: LockerState
    drift: Drift | None = None


@dataclass(frozen=True)
class _Watcher:
    """A planner that keeps what it makes for one locker. It must run in this process."""

    locker_id: str
    midnights: dict[int, Midnight] = field(default_factory=dict)

    def __call__(self, problem: Problem) -> LockerPlan:
        plan = plan_locker(problem)
        if problem.locker.locker_id == self.locker_id:
            self.midnights[problem.first_day] = Midnight(plan, problem.state)
        return plan


def watch_replay(trial: Trial, locker: int, progress: Progress) -> tuple[pd.DataFrame, dict[int, Midnight]]:
    """The locker's decisions under the settings' policy, and the midnight before each day.

    The whole network is replayed, as its lockers share the models and the failure budget.
    """
    watcher, usual = _Watcher(trial.history.lockers[locker].locker_id), Contender.of(trial.settings.policy)
    watched = Contender(usual.name, usual.policy, usual.max_failure_rate, watcher)
    decisions = run_trial(trial, [watched], 1, progress, hindsight=False).decisions
    return decisions[decisions.locker_id == watcher.locker_id].reset_index(drop=True), watcher.midnights


def plan_from_log(history: History, settings: Settings, locker: int, as_of: int) -> Midnight:
    """The plan that `lockercap plan` makes for the locker."""
    night, watcher = night_of(history, settings, as_of), _Watcher(history.lockers[locker].locker_id)
    known = history.select([locker]).as_known(as_of, settings.lost_after_days).with_options(night.options)
    solved = plan_lockers(known, night.models, night.failure_cost, settings, watcher)
    if solved.errors:
        raise SolverError(f"Locker {watcher.locker_id} cannot be planned: {solved.errors[watcher.locker_id]}")
    return watcher.midnights[as_of + 1]._replace(drift=learn_drifts(known, solved.plans)[0])
