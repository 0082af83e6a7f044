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
from lockercap.domain.options import MOST_OPTIONS
from lockercap.domain.progress import Progress, quietly
from lockercap.dwell import fit_habits
from lockercap.forecast import fit_demand
from lockercap.pipeline.crew import Crew
from lockercap.pipeline.night import Models
from lockercap.pipeline.stages import Tally, failure_cost, training_lockers
from lockercap.simulation.contender import Contender
from lockercap.simulation.result import Simulation, summarise
from lockercap.simulation.shard import Replayed, ShardReplay
from lockercap.simulation.trial import Trial

_SHARD_LOCKERS = 50


def run_trial(
    trial: Trial,
    contenders: Sequence[str | Policy | Contender],
    workers: int = 1,
    progress: Progress = quietly,
    hindsight: bool = True,
) -> Simulation:
    """Replay the trial under each contender. The result does not depend on `workers`."""
    entered = list({each.name: each for each in map(Contender.of, contenders)}.values())
    if not entered:
        raise InputError("Name at least one policy to replay.")
    lockers = len(trial.history.lockers)
    count = min(workers * math.ceil(lockers / _SHARD_LOCKERS / workers), lockers)
    shards = [trial.doors.select(part) for part in np.array_split(np.arange(lockers), count)]
    with Crew(min(workers, count * len(entered))) as crew:
        race = _Race(trial, entered, shards, crew)
        for night in range(trial.days):
            progress("Replaying days", night, trial.days)
            race.run_day(trial.start + night)
        outcomes = race.finish()
    progress("Replaying days", trial.days, trial.days)
    return summarise(trial, outcomes, race.costs, hindsight)


class _Race:
    """The crew's members are every contender's shards, one contender after another."""

    def __init__(self, trial: Trial, contenders: list[Contender], shards: list[History], crew: Crew) -> None:
        self.trial, self.contenders, self.shards, self.crew = trial, contenders, len(shards), crew
        self.timezones = {each.timezone for each in trial.history.lockers}
        self.chosen = training_lockers((each.locker_id for each in trial.history.lockers), trial.settings)
        self.costs: dict[str, list[float]] = {each.name: [] for each in contenders}
        for each in contenders:
            each.settings(trial.settings)
        crew.hire(
            [
                (ShardReplay, shard, each, trial.settings, trial.start, trial.models)
                for each in contenders
                for shard in shards
            ]
        )

    def run_day(self, day: int) -> None:
        # What is pooled over lockers stops at a day that has ended everywhere, or one zone would see another's future.
        shared_day = last_shared_day(day - 1, self.timezones)
        tallies = [Tally.join(parts) for parts in self._ask_all(ShardReplay.tally, shared_day)]
        refit = day > self.trial.start and (day - self.trial.start) % self.trial.settings.refit_nights == 0
        models = self._fit(shared_day, tallies) if refit else [None] * len(tallies)
        calls = []
        for contender, tally, fitted in zip(self.contenders, tallies, models, strict=True):
            cost = failure_cost(tally, contender.settings(self.trial.settings))
            self.costs[contender.name].append(cost if contender.steers else math.nan)
            calls += [
                (ShardReplay.run_day, day, tally.planned_options(self.trial.settings), cost, fitted)
            ] * self.shards
        self.crew.ask(calls)

    def finish(self) -> dict[str, Replayed]:
        return {
            contender.name: Replayed(
                replace(Parcels.join([each.log for each in parts]), locker=self.trial.doors.parcels.locker),
                np.concatenate([each.reasons for each in parts]),
                np.concatenate([each.figures for each in parts]),
            )
            for contender, parts in zip(self.contenders, self._ask_all(ShardReplay.finish), strict=True)
        }

    def _fit(self, as_of: int, tallies: list[Tally]) -> Sequence[Models | None]:
        samples = [
            History.join(parts).with_options(
                tally.planned_options(self.trial.settings) or self.trial.history.options[:MOST_OPTIONS]
            )
            for parts, tally in zip(self._ask_all(ShardReplay.sample, as_of, self.chosen), tallies, strict=True)
        ]
        fitted = self.crew.run(
            [(fit, sample, self.trial.settings) for fit in (fit_demand, fit_habits) for sample in samples]
        )
        return [Models(*pair) for pair in zip(fitted[: len(samples)], fitted[len(samples) :], strict=True)]

    def _ask_all(self, *call: object) -> list[list[Any]]:
        """Every shard's answer, by contender."""
        answers = self.crew.ask([call] * (self.shards * len(self.contenders)))
        return [answers[first : first + self.shards] for first in range(0, len(answers), self.shards)]
