"""A trial, night by night: the network's steps between the shards' days."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lockercap.admission import Policy
from lockercap.domain.clock import last_shared_day
from lockercap.domain.errors import InputError
from lockercap.domain.history import History, Parcels
from lockercap.domain.option_pooling import MOST_OPTIONS
from lockercap.domain.progress import Progress, quietly
from lockercap.dwell import fit_stays
from lockercap.evaluation.simulation.experiment import Experiment
from lockercap.evaluation.simulation.policy_run import PolicyRun
from lockercap.evaluation.simulation.result import Simulation, summarise
from lockercap.evaluation.simulation.shard_replay import Replayed, ShardReplay
from lockercap.forecast import fit_demand
from lockercap.planning.failure_budget import Tally, failure_cost
from lockercap.planning.models import Models
from lockercap.planning.training_sample import training_lockers
from lockercap.planning.worker_pool import WorkerPool

_SHARD_LOCKERS = 50


def run_experiment(
    experiment: Experiment,
    policy_runs: Sequence[str | Policy | PolicyRun],
    workers: int = 1,
    progress: Progress = quietly,
    hindsight: bool = True,
) -> Simulation:
    """Replay the trial under each contender. The result does not depend on `workers`."""
    entered = list({each.name: each for each in map(PolicyRun.of, policy_runs)}.values())
    if not entered:
        raise InputError("Name at least one policy to replay.")
    lockers = len(experiment.history.lockers)
    count = min(workers * math.ceil(lockers / _SHARD_LOCKERS / workers), lockers)
    shards = [experiment.doors.select(part) for part in np.array_split(np.arange(lockers), count)]
    with WorkerPool(min(workers, count * len(entered))) as pool:
        race = _Race(experiment, entered, shards, pool)
        for night in range(experiment.days):
            progress("Replaying days", night, experiment.days)
            race.run_day(experiment.start + night)
        outcomes = race.finish()
    progress("Replaying days", experiment.days, experiment.days)
    return summarise(experiment, outcomes, race.costs, hindsight)


class _Race:
    """The crew's members are every contender's shards, one contender after another."""

    def __init__(
        self, experiment: Experiment, policy_runs: list[PolicyRun], shards: list[History], pool: WorkerPool
    ) -> None:
        self.experiment, self.policy_runs, self.shards, self.pool = experiment, policy_runs, len(shards), pool
        self.timezones = {each.timezone for each in experiment.history.lockers}
        self.chosen = training_lockers((each.locker_id for each in experiment.history.lockers), experiment.settings)
        self.costs: dict[str, list[float]] = {each.name: [] for each in policy_runs}
        for each in policy_runs:
            each.settings(experiment.settings)
        pool.hire(
            [
                (ShardReplay, shard, each, experiment.settings, experiment.start, experiment.models)
                for each in policy_runs
                for shard in shards
            ]
        )

    def run_day(self, day: int) -> None:
        # What is pooled over lockers stops at a day that has ended everywhere, or one zone would see another's future.
        shared_day = last_shared_day(day - 1, self.timezones)
        tallies = [Tally.join(parts) for parts in self._ask_all(ShardReplay.tally, shared_day)]
        refit = (
            day > self.experiment.start and (day - self.experiment.start) % self.experiment.settings.refit_nights == 0
        )
        models = self._fit(shared_day, tallies) if refit else [None] * len(tallies)
        calls = []
        for policy_run, tally, fitted in zip(self.policy_runs, tallies, models, strict=True):
            cost = failure_cost(tally, policy_run.settings(self.experiment.settings))
            self.costs[policy_run.name].append(cost if policy_run.steers else math.nan)
            calls += [
                (ShardReplay.run_day, day, tally.planned_options(self.experiment.settings), cost, fitted)
            ] * self.shards
        self.pool.ask(calls)

    def finish(self) -> dict[str, Replayed]:
        return {
            policy_run.name: Replayed(
                replace(Parcels.join([each.log for each in parts]), locker=self.experiment.doors.parcels.locker),
                np.concatenate([each.reasons for each in parts]),
                np.concatenate([each.figures for each in parts]),
            )
            for policy_run, parts in zip(self.policy_runs, self._ask_all(ShardReplay.finish), strict=True)
        }

    def _fit(self, as_of: int, tallies: list[Tally]) -> Sequence[Models | None]:
        samples = [
            History.join(parts).with_options(
                tally.planned_options(self.experiment.settings) or self.experiment.history.options[:MOST_OPTIONS]
            )
            for parts, tally in zip(self._ask_all(ShardReplay.sample, as_of, self.chosen), tallies, strict=True)
        ]
        fitted = self.pool.run(
            [(fit, sample, self.experiment.settings) for fit in (fit_demand, fit_stays) for sample in samples]
        )
        return [Models(*pair) for pair in zip(fitted[: len(samples)], fitted[len(samples) :], strict=True)]

    def _ask_all(self, *call: object) -> list[list[Any]]:
        """Every shard's answer, by contender."""
        answers = self.pool.ask([call] * (self.shards * len(self.policy_runs)))
        return [answers[first : first + self.shards] for first in range(0, len(answers), self.shards)]
