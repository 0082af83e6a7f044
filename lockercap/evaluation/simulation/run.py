"""The loop of an experiment: each night the steps that span the network, then each shard's plan and day."""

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
from lockercap.evaluation.simulation.shard_replay import ReplayLog, ShardReplay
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
    """Replay the experiment under each policy, and score the replays. The result does not depend on `workers`.

    With `hindsight=False` the hindsight bound is not computed, and its column is NaN.
    """
    distinct_runs = list({each.name: each for each in map(PolicyRun.of, policy_runs)}.values())
    if not distinct_runs:
        raise InputError("Name at least one policy to replay.")
    lockers = len(experiment.history.lockers)
    shard_count = min(workers * math.ceil(lockers / _SHARD_LOCKERS / workers), lockers)
    shards = [experiment.doors.select(part) for part in np.array_split(np.arange(lockers), shard_count)]
    with WorkerPool(min(workers, shard_count * len(distinct_runs))) as pool:
        replay = _NetworkReplay(experiment, distinct_runs, shards, pool)
        for night in range(experiment.days):
            progress("Replaying days", night, experiment.days)
            replay.run_day(experiment.start + night)
        outcomes = replay.finish()
    progress("Replaying days", experiment.days, experiment.days)
    return summarise(experiment, outcomes, replay.failure_costs, hindsight)


class _NetworkReplay:
    """Advances every policy's replay of the whole network, a day at a time.

    The pool's members are a `ShardReplay` for each policy and shard, ordered by policy and then by shard.
    """

    def __init__(
        self, experiment: Experiment, policy_runs: list[PolicyRun], shards: list[History], pool: WorkerPool
    ) -> None:
        self.experiment, self.policy_runs, self.shard_count, self.pool = experiment, policy_runs, len(shards), pool
        self.timezones = {each.timezone for each in experiment.history.lockers}
        self.training_ids = training_lockers(
            (each.locker_id for each in experiment.history.lockers), experiment.settings
        )
        self.failure_costs: dict[str, list[float]] = {each.name: [] for each in policy_runs}
        for each in policy_runs:
            each.settings(experiment.settings)  # A bad failure budget is refused here, and not in a worker.
        pool.create_members(
            [
                (ShardReplay, shard, each, experiment.settings, experiment.start, experiment.models)
                for each in policy_runs
                for shard in shards
            ]
        )

    def run_day(self, day: int) -> None:
        """Set each policy's failure cost, refit its models if that is due, and have its shards plan and play `day`."""
        # What is pooled over lockers stops at a day that has ended everywhere, or one zone would see another's future.
        shared_day = last_shared_day(day - 1, self.timezones)
        tallies = [Tally.join(parts) for parts in self._call_shards(ShardReplay.tally, shared_day)]
        refit = (
            day > self.experiment.start and (day - self.experiment.start) % self.experiment.settings.refit_nights == 0
        )
        models = self._fit(shared_day, tallies) if refit else [None] * len(tallies)
        calls = []
        for policy_run, tally, fitted in zip(self.policy_runs, tallies, models, strict=True):
            cost = failure_cost(tally, policy_run.settings(self.experiment.settings))
            self.failure_costs[policy_run.name].append(cost if policy_run.keeps_budget else math.nan)
            calls += [
                (ShardReplay.run_day, day, tally.planned_options(self.experiment.settings), cost, fitted)
            ] * self.shard_count
        self.pool.call_members(calls)

    def finish(self) -> dict[str, ReplayLog]:
        """Each policy's log, by its name, with the shards joined."""
        return {
            policy_run.name: ReplayLog(
                replace(Parcels.join([each.log for each in parts]), locker=self.experiment.doors.parcels.locker),
                np.concatenate([each.reasons for each in parts]),
                np.concatenate([each.figures for each in parts]),
            )
            for policy_run, parts in zip(self.policy_runs, self._call_shards(ShardReplay.finish), strict=True)
        }

    def _fit(self, as_of: int, tallies: list[Tally]) -> Sequence[Models | None]:
        """New models for each policy, fitted to its own log up to the end of day `as_of`."""
        samples = [
            History.join(parts).with_options(
                tally.planned_options(self.experiment.settings) or self.experiment.history.options[:MOST_OPTIONS]
            )
            for parts, tally in zip(
                self._call_shards(ShardReplay.sample, as_of, self.training_ids), tallies, strict=True
            )
        ]
        fitted = self.pool.run(
            [(fit, sample, self.experiment.settings) for fit in (fit_demand, fit_stays) for sample in samples]
        )
        return [Models(*pair) for pair in zip(fitted[: len(samples)], fitted[len(samples) :], strict=True)]

    def _call_shards(self, *call: object) -> list[list[Any]]:
        """[policies][shards] The results of one `ShardReplay` method, called on every member."""
        answers = self.pool.call_members([call] * (self.shard_count * len(self.policy_runs)))
        return [answers[first : first + self.shard_count] for first in range(0, len(answers), self.shard_count)]
