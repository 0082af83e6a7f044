"""A backtest's forecasts, what happened, and the scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from lockercap.domain.clock import PLAN_DAYS
from lockercap.dwell.scoring import DwellScore
from lockercap.evaluation.backtest.nights import DWELL_DAYS, BacktestNight


@dataclass(frozen=True)
class Backtest:
    """A backtest's forecasts and scores, as tables. Each field's docstring lists its columns.

    Only `occupancy` has the days after the log's end. Dates are ISO text, and a score with no rows behind it is NaN.
    """

    occupancy: pd.DataFrame
    """as_of, locker_id, date, hour, expected, p10, p90."""
    demand: pd.DataFrame
    """as_of, locker_id, date, ship_option, days_ahead, capacity, actual, estimated (the part of actual that no reliable
    row shows), any_rejected, and each method's forecast."""
    demand_scores: pd.DataFrame
    """method, error, bias, error_unrejected (on the rows with no rejection), day_1 to day_7: shares of capacity."""
    dwell: pd.DataFrame
    """ship_option, dwell_days, parcels, predicted, observed: the share that had left by the end of that day."""
    dwell_scores: pd.DataFrame
    """method, pickup_error, log_loss."""
    dwell_calibration: pd.DataFrame
    """predicted, observed, cases: a row for each band of chances."""
    load: pd.DataFrame
    """The rows of `occupancy` at each day's fullest expected hour, with days_ahead, actual and last_week."""
    load_scores: pd.DataFrame
    """days_ahead, error and last_week_error in parcels, and covered: how often the load was from p10 to p90."""

    def by_name(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its field."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def summarise(nights: Sequence[BacktestNight], options: Sequence[str]) -> Backtest:
    """The nights' tables joined and scored."""
    occupancy, demand, load = (
        pd.concat([getattr(night, name) for night in nights], ignore_index=True)
        for name in ("occupancy", "demand", "load")
    )
    dwell = {name: sum((night.dwell_scores[name] for night in nights), DwellScore()) for name in nights[0].dwell_scores}
    return Backtest(
        occupancy=occupancy,
        demand=demand,
        demand_scores=_demand_scores(demand),
        dwell=_dwell_curves(nights, options),
        dwell_scores=pd.DataFrame(
            [(name, score.pickup_error, score.log_loss) for name, score in dwell.items()],
            columns=["method", "pickup_error", "log_loss"],
        ),
        dwell_calibration=pd.DataFrame(dwell["lockercap"].calibration()),
        load=load,
        load_scores=_load_scores(load),
    )


def _demand_scores(demand: pd.DataFrame) -> pd.DataFrame:
    """Each method's scores, over lockers, options and days. The error is the published measure.

    error = mean(|forecast - actual| / capacity),    bias = mean((forecast - actual) / capacity)
    """
    forecasts = demand.loc[:, "lockercap":]
    signed_error = forecasts.sub(demand.actual, axis=0).div(demand.capacity.clip(lower=1), axis=0)
    error = signed_error.abs()
    scores = {
        "error": error.mean(),
        "bias": signed_error.mean(),
        "error_unrejected": error[~demand.any_rejected].mean(),
    }
    by_day = {f"day_{ahead}": error[demand.days_ahead == ahead].mean() for ahead in range(1, PLAN_DAYS + 1)}
    return pd.DataFrame(scores | by_day).rename_axis("method").reset_index()


def _dwell_curves(nights: Sequence[BacktestNight], options: Sequence[str]) -> pd.DataFrame:
    """`Backtest.dwell`: the predicted and observed share of parcels that had left by each dwell."""
    parcels, expected, left = np.sum([night.departures for night in nights], axis=0).reshape(3, -1)
    keys = pd.MultiIndex.from_product([options, range(DWELL_DAYS)], names=["ship_option", "dwell_days"])
    table = keys.to_frame(index=False).assign(
        parcels=parcels.astype(int), predicted=expected / parcels.clip(1), observed=left / parcels.clip(1)
    )
    return table[table.parcels > 0].reset_index(drop=True)


def _load_scores(load: pd.DataFrame) -> pd.DataFrame:
    """`Backtest.load_scores`: mean absolute errors in parcels, and the coverage of the band from p10 to p90."""
    scores = load[["days_ahead"]].assign(
        error=(load.expected - load.actual).abs(),
        last_week_error=(load.last_week - load.actual).abs(),
        covered=load.actual.between(load.p10, load.p90),
    )
    return scores.groupby("days_ahead", as_index=False).mean()
