"""The differences between two replays of the same days, with 95% intervals from the differences week by week."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.settings import weights_of
from lockercap.evaluation.analysis.scenario import Scenario
from lockercap.evaluation.simulation import Experiment, Simulation
from lockercap.evaluation.simulation.result import json_rows

_COUNTS = ("requests", "rejected", "placed", "weighted_placed", "failed", "sent_back")


@dataclass(frozen=True)
class WhatIf:
    """The result of a what-if: the unchanged case and the scenario, over `days` days from `start`."""

    start: date
    days: int
    policy: str
    changes: list[str]
    """A phrase for each change in the scenario."""
    assumptions: list[str]
    """Sentences on what those changes assume."""
    summary: pd.DataFrame
    """A row for each `measure`: unchanged, scenario, difference, and its 95% interval from low to high."""
    lockers: pd.DataFrame
    """The columns of `summary`, with a row for each `locker_id` and `measure`."""

    def to_json(self) -> dict[str, Any]:
        """The result as plain values for `json.dumps`. A figure that is not defined is None."""
        return {
            "format": "what-if",
            "version": 1,
            "start": self.start.isoformat(),
            **{name: getattr(self, name) for name in ("days", "policy", "changes", "assumptions")},
            **{name: json_rows(getattr(self, name)) for name in ("summary", "lockers")},
        }


@dataclass(frozen=True)
class Case:
    """One side of a comparison: the unchanged experiment or the changed one, with its replay."""

    experiment: Experiment
    result: Simulation
    """The experiment replayed under one policy."""
    taken_back: Bools
    """For each parcel row, whether the pickup window ends its stay."""

    def weekly_counts(self) -> dict[str, Floats]:
        """Each measure in `_COUNTS` as [lockers, weeks], by the week of the request.

        There are days // 7 weeks, or one if that is 0. Days left over are spread among them.
        """
        experiment, outcome = self.experiment, self.result.decisions.outcome.to_numpy()
        replayed = experiment.history.parcels.requested >= experiment.start
        rows, placed = experiment.history.parcels.take(replayed), outcome == "placed"
        lockers, weeks = len(experiment.history.lockers), max(experiment.days // 7, 1)
        cell = rows.locker * weeks + (rows.requested.astype(int) - experiment.start) * weeks // experiment.days
        weights = np.array(weights_of(experiment.history.options, experiment.settings))[rows.option]
        counts = {
            "requests": None,
            "rejected": outcome == "rejected",
            "placed": placed,
            "weighted_placed": placed * weights,
            "failed": outcome == "failed",
            "sent_back": placed & self.taken_back[replayed],
        }
        return {
            name: np.bincount(cell, each, lockers * weeks).reshape(lockers, weeks).astype(float)
            for name, each in counts.items()
        }


def compare(scenario: Scenario, unchanged: Case, changed: Case) -> WhatIf:
    """The totals of both cases, their differences and the intervals, for the network and for each locker."""
    cases, result = (unchanged, changed), unchanged.result
    weeks = [each.weekly_counts() for each in cases]
    summary = [
        each.result.summary.assign(slots=each.result.lockers.capacity.sum(), sent_back=own["sent_back"].sum())
        for each, own in zip(cases, weeks, strict=True)
    ]
    lockers = [
        each.result.lockers.assign(slots=each.result.lockers.capacity, sent_back=own["sent_back"].sum(axis=1))
        for each, own in zip(cases, weeks, strict=True)
    ]
    return WhatIf(
        start=result.start,
        days=result.days,
        policy=result.summary.policy[0],
        changes=scenario.describe(),
        assumptions=_assumptions(scenario),
        summary=_table(summary, [{name: each[None] for name, each in own.items()} for own in weeks], []),
        lockers=_table(lockers, [{name: each[:, None] for name, each in own.items()} for own in weeks], ["locker_id"]),
    )


def _table(totals: list[pd.DataFrame], weeks: list[dict[str, Floats]], keys: list[str]) -> pd.DataFrame:
    """A row for each row of the totals and each measure, with both values, their difference and its interval.

    Each list has the unchanged case, then the scenario. The counts in `weeks` are [rows of the totals, lockers, weeks].
    `keys` are the columns of the totals that name a row.
    """
    (before, after), parts = totals, []
    margins = {name: _margin(weeks[1][name] - weeks[0][name]) for name in _COUNTS}
    margins["failure_rate"] = _margin(_failure_rate_residuals(weeks[1]) - _failure_rate_residuals(weeks[0]))
    for name in ("slots", *_COUNTS, "failure_rate", "utilisation"):
        difference, margin = (after[name] - before[name]).astype(float), margins.get(name, np.nan)
        figures = {"unchanged": before[name].astype(float), "scenario": after[name].astype(float)}
        interval = {"difference": difference, "low": difference - margin, "high": difference + margin}
        parts.append(before[keys].assign(measure=name, **figures, **interval))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _margin(differences: Floats) -> Floats:
    """[rows] The half-width of the 95% interval for each row's sum of [rows, lockers, weeks]; NaN with one week.

    It is a paired t interval, stratified by locker: the lockers are fixed, and each one's W weeks are taken as
    independent draws. With s[l]^2 the sample variance of locker l's weekly differences:

        v[l] = W * s[l]^2
        freedom = (W - 1) * sum(v)^2 / sum(v^2)
        margin = t(0.975, freedom) * sqrt(sum(v))

    The degrees of freedom are Satterthwaite's. They fall to W - 1 when a change affects only one locker.
    """
    weeks = differences.shape[2]
    if weeks < 2:
        return np.full(len(differences), np.nan)
    variances = differences.var(axis=2, ddof=1) * weeks
    variance, squares = variances.sum(axis=1), (variances**2).sum(axis=1)
    freedom = (weeks - 1) * np.divide(variance**2, squares, out=np.ones(len(variance)), where=squares > 0)
    margin: Floats = stdtrit(freedom, 0.975) * np.sqrt(variance)
    return margin


def _failure_rate_residuals(weeks: dict[str, Floats]) -> Floats:
    """[rows, lockers, weeks] Each week's part in the error of the failure rate, by the delta method for a ratio.

        residual = (failed - rate * deliveries) / total deliveries

    Deliveries are the parcels placed or failed, and rate = total failed / total deliveries, over each row.
    """
    failed, deliveries = weeks["failed"], weeks["failed"] + weeks["placed"]
    total = np.maximum(deliveries.sum(axis=(1, 2), keepdims=True), 1)
    errors: Floats = (failed - deliveries * failed.sum(axis=(1, 2), keepdims=True) / total) / total
    return errors


def _assumptions(scenario: Scenario) -> list[str]:
    """Sentences that tell the reader of a result what its changes assume."""
    said = []
    if scenario.demand_factor != 1:
        said.append("Demand is changed in the past too, so the forecasts expect it.")
    if scenario.pickup_days is not None:
        said.append(
            "The pickup window is applied to the past too, so the forecasts expect it. Customers come no sooner for "
            "it, and a parcel that is sent back still counts as placed."
        )
    if scenario.reservations:
        others = "slower options" if scenario.nested else "every other option"
        said.append(f"Slots reserved by hand are kept from {others}. Their lockers keep to no failure budget.")
    return said
