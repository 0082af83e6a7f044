"""The differences between two replays of the same days, and how far chance could move them."""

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
    start: date
    days: int
    policy: str
    changes: list[str]
    assumptions: list[str]
    summary: pd.DataFrame
    """A row for each `measure`: unchanged, scenario, difference, and its 95% interval from low to high."""
    lockers: pd.DataFrame
    """The same for each locker_id."""

    def to_json(self) -> dict[str, Any]:
        """Ready for `json.dumps`. A figure that is not defined is None."""
        return {
            "format": "what-if",
            "version": 1,
            "start": self.start.isoformat(),
            **{name: getattr(self, name) for name in ("days", "policy", "changes", "assumptions")},
            **{name: json_rows(getattr(self, name)) for name in ("summary", "lockers")},
        }


@dataclass(frozen=True)
class Case:
    experiment: Experiment
    result: Simulation
    """Of one policy."""
    taken_back: Bools
    """For each parcel row, whether the pickup window ends its stay."""

    def weeks(self) -> dict[str, Floats]:
        """Each count as [lockers, weeks], by the week of the request. Days left over are spread over the weeks."""
        experiment, outcome = self.experiment, self.result.decisions.outcome.to_numpy()
        in_trial = experiment.history.parcels.requested >= experiment.start
        rows, placed = experiment.history.parcels.take(in_trial), outcome == "placed"
        lockers, weeks = len(experiment.history.lockers), max(experiment.days // 7, 1)
        cell = rows.locker * weeks + (rows.requested.astype(int) - experiment.start) * weeks // experiment.days
        weights = np.array(weights_of(experiment.history.options, experiment.settings))[rows.option]
        counts = {
            "requests": None,
            "rejected": outcome == "rejected",
            "placed": placed,
            "weighted_placed": placed * weights,
            "failed": outcome == "failed",
            "sent_back": placed & self.taken_back[in_trial],
        }
        return {
            name: np.bincount(cell, each, lockers * weeks).reshape(lockers, weeks).astype(float)
            for name, each in counts.items()
        }


def compare(scenario: Scenario, unchanged: Case, changed: Case) -> WhatIf:
    cases, result = (unchanged, changed), unchanged.result
    weeks = [each.weeks() for each in cases]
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
    """Each list has the unchanged case, then the scenario; `weeks` are [rows of the totals, lockers, weeks]."""
    (before, after), parts = totals, []
    margins = {name: _margin(weeks[1][name] - weeks[0][name]) for name in _COUNTS}
    margins["failure_rate"] = _margin(_rate_errors(weeks[1]) - _rate_errors(weeks[0]))
    for name in ("slots", *_COUNTS, "failure_rate", "utilisation"):
        difference, margin = (after[name] - before[name]).astype(float), margins.get(name, np.nan)
        figures = {"unchanged": before[name].astype(float), "scenario": after[name].astype(float)}
        interval = {"difference": difference, "low": difference - margin, "high": difference + margin}
        parts.append(before[keys].assign(measure=name, **figures, **interval))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _rate_errors(weeks: dict[str, Floats]) -> Floats:
    """What each week adds to the error of the failure rate, to the first order."""
    failed, deliveries = weeks["failed"], weeks["failed"] + weeks["placed"]
    total = np.maximum(deliveries.sum(axis=(1, 2), keepdims=True), 1)
    errors: Floats = (failed - deliveries * failed.sum(axis=(1, 2), keepdims=True) / total) / total
    return errors


def _margin(differences: Floats) -> Floats:
    """[rows] Half the 95% interval of a sum of [rows, lockers, weeks]; NaN with one week.

    The lockers are given and only the weeks are chance, so each locker's weeks are compared with each other. The
    degrees of freedom are Satterthwaite's, as a change to one locker leaves only its own weeks to judge by.
    """
    weeks = differences.shape[2]
    if weeks < 2:
        return np.full(len(differences), np.nan)
    variances = differences.var(axis=2, ddof=1) * weeks
    variance, squares = variances.sum(axis=1), (variances**2).sum(axis=1)
    freedom = (weeks - 1) * np.divide(variance**2, squares, out=np.ones(len(variance)), where=squares > 0)
    margin: Floats = stdtrit(freedom, 0.975) * np.sqrt(variance)
    return margin


def _assumptions(scenario: Scenario) -> list[str]:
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
