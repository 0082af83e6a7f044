"""Plans as the tables that are published."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from lockercap.domain.clock import PLAN_DAYS, date_of
from lockercap.domain.history import History
from lockercap.domain.plan import LockerPlan
from lockercap.dwell import dwell_chances
from lockercap.planning.occupancy import hourly_occupancy, learn_shared_errors
from lockercap.planning.opening_state import opening_states

_CHANCE_DIGITS = 6


@dataclass(frozen=True)
class PlanTables:
    """The four tables of a plan. docs/plan.md describes their columns."""

    reservations: pd.DataFrame
    forecast: pd.DataFrame
    dwell: pd.DataFrame
    occupancy: pd.DataFrame

    def by_name(self) -> dict[str, pd.DataFrame]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def plan_tables(history: History, plans: Sequence[LockerPlan]) -> PlanTables:
    """The tables of at least one plan, all made from this cut history. Dates are ISO text."""
    dates = [date_of(history.today + day).isoformat() for day in range(PLAN_DAYS)]
    ids = [plan.locker.locker_id for plan in plans]
    keys = _grid(locker_id=ids, date=dates, ship_option=history.options)

    def by_row(arrays: list[Any]) -> Any:
        """From [lockers][S, days, ..] to the order of `keys`."""
        stacked = np.stack(arrays)[:, :, :PLAN_DAYS].swapaxes(1, 2)
        return stacked.reshape(len(keys), *stacked.shape[3:])

    reservations = keys.assign(
        reserved_slots=by_row([plan.reservations.slots for plan in plans]),
        accept_limit=by_row([plan.reservations.limits for plan in plans]).astype(float).round(2),
        overfull=np.repeat([plan.reservations.overfull for plan in plans], len(history.options)),
    )
    forecast = keys.assign(demand=by_row([plan.demand.due for plan in plans]).astype(float).round(3))
    chances = by_row([dwell_chances(plan.stay, plan.locker, history.today) for plan in plans]).astype(float)
    # Rounding the running total keeps each row's sum at 1.
    chances = np.diff(chances.cumsum(axis=1).round(_CHANCE_DIGITS), prepend=0).round(_CHANCE_DIGITS)
    dwell = keys.assign(**{f"p{days}": column for days, column in enumerate(chances.T)})

    states = dict(zip((each.locker_id for each in history.lockers), opening_states(history), strict=True))
    drifts = zip(plans, learn_shared_errors(history, plans), strict=True)
    bands = np.array([hourly_occupancy(plan, states[plan.locker.locker_id], drift) for plan, drift in drifts]).round(2)
    occupancy = _grid(as_of=[date_of(history.today - 1).isoformat()], locker_id=ids, date=dates, hour=range(24))
    occupancy = occupancy.assign(expected=bands[:, 0].ravel(), p10=bands[:, 1].ravel(), p90=bands[:, 2].ravel())
    return PlanTables(reservations, forecast, dwell, occupancy)


def _grid(**levels: Sequence[Any]) -> pd.DataFrame:
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
