"""The nights that share one fit of the models: each one's plan, its baselines, and what then happened."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import PLAN_DAYS, date_of
from lockercap.domain.errors import SolverError
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, History
from lockercap.domain.settings import Settings
from lockercap.dwell import dwell_chances
from lockercap.dwell.baselines import four_week_shares, same_day
from lockercap.dwell.published import fit_published_dwell
from lockercap.dwell.scoring import DwellScore, score_dwell
from lockercap.evaluation.backtest.actuals import WEEK_BEFORE, Actuals, really_logged
from lockercap.forecast.additive_pickup import additive_pickup
from lockercap.forecast.baselines import four_week_mean, proportion_rule
from lockercap.forecast.exposure import existing_lockers
from lockercap.forecast.published import fit_published_forests
from lockercap.planning.failure_budget import failure_cost, tally
from lockercap.planning.models import Models, fit_models, plan_lockers
from lockercap.planning.plan_tables import PlanTables, plan_tables
from lockercap.planning.training_sample import training_sample

DWELL_DAYS = 7


@dataclass(frozen=True)
class BacktestNight:
    """The tables are as in `Backtest`."""

    occupancy: pd.DataFrame
    demand: pd.DataFrame
    load: pd.DataFrame
    dwell_scores: dict[str, DwellScore]
    gone: Floats
    """[3, S, DWELL_DAYS] Of the next day's deliveries: how many the log follows to the end of each day of their stay,
    how many of those were expected to have left by then, and how many had."""


class Period:
    """Fits the models and the baselines on what was known before `start`. `history` holds the future too."""

    def __init__(self, history: History, truth: Actuals, settings: Settings, start: int, models: Models | None) -> None:
        self.history, self.truth, self.settings = history, truth, settings
        known = history.as_known(start - 1, settings.lost_after_days)
        sample = training_sample(known, None, settings).with_options(tally(known).options)
        self.models = models or fit_models(sample, settings)
        self.published_demand = fit_published_forests(sample, settings)
        self.published_dwell = fit_published_dwell(sample, settings)
        self.logged = really_logged(history).as_known(truth.last_day, settings.lost_after_days)

    def night_before(self, today: int) -> BacktestNight:
        known = self.history.as_known(today - 1, self.settings.lost_after_days)
        network = tally(known)
        known = known.with_options(network.options)
        solved = plan_lockers(known, self.models, failure_cost(network, self.settings), self.settings)
        for locker, error in solved.errors.items():
            raise SolverError(f"Locker {locker} cannot be planned as of {date_of(today - 1)}: {error}")
        tables, plans = plan_tables(known, solved.plans), solved.plans
        demand = {
            "lockercap": np.stack([plan.demand.due[:, :PLAN_DAYS] for plan in plans]),
            "forests_as_published": self.published_demand.predict(known),
            "four_week_mean": four_week_mean(known),
            "proportion_rule": proportion_rule(known, np.stack([plan.demand.home_shares for plan in plans])),
            "additive_pickup": additive_pickup(known),
        }
        dwell = {
            "lockercap": np.stack([dwell_chances(plan.stay, plan.locker, today) for plan in plans]),
            "forest_as_published": self.published_dwell.predict(known),
            "four_week_shares": four_week_shares(known),
            "same_day": same_day(known),
        }
        logged, last_day = self.logged.with_options(known.options), self.truth.last_day
        options = [self.history.options.index(name) for name in known.options]
        gone = np.zeros((3, len(self.history.options), DWELL_DAYS))
        gone[:, options] = _gone(dwell["lockercap"], logged, today)
        return BacktestNight(
            occupancy=tables.occupancy,
            demand=self._demand(known, tables, demand, options),
            load=self._load(known, tables),
            dwell_scores={name: score_dwell(chances, logged, today, last_day) for name, chances in dwell.items()},
            gone=gone,
        )

    def _week(self, today: int) -> slice:
        return slice(today - self.truth.first_day, today - self.truth.first_day + PLAN_DAYS)

    def _demand(
        self, known: History, tables: PlanTables, methods: dict[str, Floats], options: list[int]
    ) -> pd.DataFrame:
        truth, week = self.truth, self._week(known.today)
        grids = {
            "days_ahead": np.arange(1, PLAN_DAYS + 1),
            "capacity": np.array([locker.capacity for locker in known.lockers])[:, None, None],
            "actual": truth.demand[:, options, week],
            "estimated": truth.estimated[:, options, week],
            "any_rejected": truth.rejected[:, options, week],
        } | methods
        shape = (len(known.lockers), len(options), PLAN_DAYS)
        columns = {name: np.broadcast_to(grid, shape).swapaxes(1, 2).ravel() for name, grid in grids.items()}
        keys = {name: tables.forecast[name] for name in ("locker_id", "date", "ship_option")}
        table = pd.DataFrame({"as_of": date_of(known.today - 1).isoformat()} | keys | columns)
        return self._scored(known, table)

    def _load(self, known: History, tables: PlanTables) -> pd.DataFrame:
        """Each locker's days, at the hour that the forecast expected to be their fullest."""
        hours = tables.occupancy.expected.to_numpy().reshape(-1, 24).argmax(axis=1)
        rows = 24 * np.arange(len(hours)) + hours
        table = tables.occupancy.take(rows).assign(
            days_ahead=np.tile(np.arange(1, PLAN_DAYS + 1), len(known.lockers)),
            actual=self.truth.load[:, self._week(known.today)].ravel()[rows],
            last_week=self.truth.load[:, self._week(known.today - WEEK_BEFORE)].ravel()[rows],
        )
        return self._scored(known, table)

    def _scored(self, known: History, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table with equally many rows for each locker: the days that the log tells, at lockers that exist."""
        exists: Bools = existing_lockers(known).repeat(len(table) // len(known.lockers))
        return table[exists & (table.days_ahead <= self.truth.last_day + 1 - known.today)]


def run_period(
    history: History, truth: Actuals, settings: Settings, days: range, models: Models | None = None
) -> list[BacktestNight]:
    period = Period(history, truth, settings, days[0], models)
    return [period.night_before(today) for today in days]


def _gone(chances: Floats, logged: History, today: int) -> Floats:
    rows = logged.parcels
    rows = rows.take((np.floor(rows.delivered) == today) & (rows.guessed & (GUESSED_DELIVERY | GUESSED_REMOVAL) == 0))
    day_ends = today + 1 + np.arange(DWELL_DAYS)
    expected = chances[rows.locker, rows.option, 0, :DWELL_DAYS].cumsum(axis=1)
    parcels = np.stack([np.ones_like(expected), expected, rows.removed[:, None] < day_ends]) * (
        day_ends <= logged.today
    )
    totals = np.zeros((len(logged.options), 3, DWELL_DAYS))
    np.add.at(totals, rows.option, parcels.swapaxes(0, 1))
    return totals.swapaxes(0, 1)
