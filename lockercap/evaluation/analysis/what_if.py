"""Replaying a scenario beside the unchanged case, on the same requests and the same random draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lockercap.admission import Policy
from lockercap.domain.errors import InputError
from lockercap.domain.progress import Progress, quietly
from lockercap.evaluation.analysis.manual_reservations import with_manual_reservations
from lockercap.evaluation.analysis.paired_comparison import Case, WhatIf, compare
from lockercap.evaluation.analysis.scenario import Scenario
from lockercap.evaluation.analysis.scenario_changes import with_demand, with_pickup_window, with_slots
from lockercap.evaluation.simulation import Experiment, PolicyRun, prepare_experiment, run_experiment


def what_if(
    experiment: Experiment,
    scenario: Scenario,
    policy: str | Policy | None = None,
    workers: int = 1,
    progress: Progress = quietly,
) -> WhatIf:
    """The differences that `scenario` makes to the experiment, for the network and each locker, with 95% intervals.

    Both cases run under `policy`, or else that of the settings. The result does not depend on `workers`.
    """
    scenario.require_a_change()
    policy_run = usual = PolicyRun.of(policy or experiment.settings.policy)
    changed = replace(experiment, history=with_slots(experiment.history, scenario.slots))
    if scenario.max_failure_rate is not None:
        if not usual.keeps_budget:
            raise InputError(f"The policy {usual.name} keeps to no failure budget, so another would change nothing.")
        policy_run = replace(policy_run, max_failure_rate=scenario.max_failure_rate)
    if scenario.reservations:
        policy_run = with_manual_reservations(policy_run, changed, scenario)
    if scenario.demand_factor != 1:
        changed = with_demand(changed, scenario.demand_factor)
    taken_back = np.zeros(len(changed.drawn), dtype=bool)
    if scenario.pickup_days is not None:
        history, taken_back = with_pickup_window(
            changed.history, scenario.pickup_days, experiment.settings, experiment.start
        )
        changed = replace(changed, history=history)
    if scenario.demand_factor != 1 or scenario.pickup_days is not None:
        # An operator who has lived with the change has forecasts that know of it.
        refitted = prepare_experiment(
            changed.history, experiment.settings, experiment.start, experiment.days, progress=progress
        )
        changed = replace(changed, models=refitted.models)

    before = run_experiment(
        experiment, [usual], workers, as_step(progress, "Replaying the unchanged case"), hindsight=False
    )
    after = run_experiment(changed, [policy_run], workers, as_step(progress, "Replaying the scenario"), hindsight=False)
    return compare(
        scenario, Case(experiment, before, np.zeros_like(experiment.drawn)), Case(changed, after, taken_back)
    )


def on_lockers(experiment: Experiment, lockers: Sequence[int]) -> Experiment:
    """The experiment at only some lockers, given by their indices in rising order. It keeps the network's models."""
    drawn = experiment.drawn[np.isin(experiment.history.parcels.locker, lockers)]
    return replace(experiment, history=experiment.history.select(lockers), drawn=drawn)


def as_step(progress: Progress, step: str) -> Progress:
    """A progress callback that passes every report on to `progress` under the name `step`."""
    return lambda _, done, total: progress(step, done, total)
