"""General forecasting libraries, given the bookings in hand.

Each forecasts a day's *pickup*, the requests that are still to come for it, and the bookings in hand are then added.
Both learn from what was in hand on earlier nights, as `lockercap.forecast.additive_pickup` counts it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import ExponentiallyWeightedMean, RollingMean, SeasonalRollingMean
from statsforecast.models import AutoETS

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.history import History
from lockercap.forecast.additive_pickup import Pickups, pickups
from lockercap.forecast.home_deliveries import SAME_WEEK_LAST_YEAR, home_deliveries
from lockercap.learning.calendar import holiday_mask

_SMOOTHING_WEEKS, _BOOSTING_WEEKS = 16, 52
"""The weeks of history that AutoETS and LightGBM learn from."""
_SHARE_WEEKS = 8
"""The weeks over which the share of requests not yet booked is measured."""


def exponential_smoothing(history: History) -> Floats:
    """[L, S, PLAN_DAYS] Bookings in hand, plus AutoETS's forecast of daily requests times the share not yet booked.

    Each locker and option is a series of its own, with a weekly season.
    """
    past = pickups(history, _SMOOTHING_WEEKS)
    totals = past.in_hand + past.picked_up
    daily = totals[:, :, :-1].reshape(*totals.shape[:2], -1)
    opened = past.usable.reshape(len(daily), -1).argmax(axis=1)
    smoothed = np.zeros_like(totals[:, :, -1])
    for locker, option in np.ndindex(daily.shape[:2]):
        series = daily[locker, option, opened[locker] :]
        if len(series) < 3 * PLAN_DAYS or not series.any():
            smoothed[locker, option] = series.mean()
        else:
            smoothed[locker, option] = AutoETS(season_length=7).forecast(series, PLAN_DAYS)["mean"]
    late, every = (each[:, :, -1 - _SHARE_WEEKS : -1].sum(axis=(0, 2)) for each in (past.picked_up, totals))
    forecast: Floats = past.in_hand[:, :, -1] + smoothed.clip(0) * (late + 1e-9) / (every + 1e-9)
    return forecast


def fit_boosted_trees(history: History, loss: str) -> Callable[[History], Floats]:
    """One LightGBM model for each day ahead, pooled over lockers and options.

    It has mlforecast's lags and moving means of the daily requests, the bookings in hand for the day and how they
    compare with the usual, the calendar, holidays, capacity and last year's home deliveries.
    """
    models = []
    for table in _tables(history, _BOOSTING_WEEKS):
        rows = table[table.usable & (table.ds < history.today)]
        model = LGBMRegressor(objective=loss, n_estimators=200, learning_rate=0.05, n_jobs=1, verbose=-1)
        models.append(model.fit(_features(rows), rows.pickup + 1e-9))

    def predict(known: History) -> Floats:
        days = []
        for ahead, (model, table) in enumerate(zip(models, _tables(known, _SMOOTHING_WEEKS), strict=True)):
            rows = table[table.ds == known.today + ahead]
            days.append(rows.in_hand + model.predict(_features(rows)).clip(0))
        return np.stack(days, axis=1).reshape(len(known.lockers), len(known.options), PLAN_DAYS)

    return predict


def _features(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=["unique_id", "ds", "y", "pickup", "usable"])


def _tables(history: History, weeks: int) -> Iterator[pd.DataFrame]:
    """A feature table for each day ahead. `pickups` covers one night a week, so it runs for each of the last seven."""
    nights = [pickups(history, weeks, history.today - back) for back in range(PLAN_DAYS)]
    return (_table(history, nights, ahead, weeks) for ahead in range(PLAN_DAYS))


def _table(history: History, nights: list[Pickups], ahead: int, weeks: int) -> pd.DataFrame:
    """A row for each locker, option and day up to the plan's last, as it looked `ahead` days before it started."""
    in_hand, pickup, usable = _by_day(nights, ahead, weeks)
    first_day, days = history.today - PLAN_DAYS * weeks, in_hand.shape[2]
    locker, option, day = np.indices(in_hand.shape)
    holidays = holiday_mask(history.lockers, first_day - 1, days + 1)[:, None]
    columns = {
        "unique_id": locker * len(history.options) + option,
        "ds": first_day + day,
        "y": in_hand + pickup,
        "pickup": pickup,
        "usable": usable,
        "in_hand": in_hand,
        "in_hand_a_week_before": np.roll(in_hand, 7, axis=2) * (day >= 7),
        "pickup_a_week_before": np.roll(pickup, 7, axis=2) * (day >= 7),
        "option": option,
        "capacity": np.array([each.capacity for each in history.lockers])[locker],
        "weekday": (first_day + day) % 7,
        "holiday": holidays[..., 1:],
        "after_holiday": holidays[..., :-1],
        "home": home_deliveries(history, first_day - SAME_WEEK_LAST_YEAR, days)[0],
    }
    table = pd.DataFrame({name: np.broadcast_to(grid, day.shape).ravel() for name, grid in columns.items()})
    latest = [RollingMean(7, 1), RollingMean(28, 1), ExponentiallyWeightedMean(0.3)]
    same_weekday = [SeasonalRollingMean(7, count, 1) for count in (4, 8)]
    transforms = {7: latest + same_weekday} if ahead == 6 else {ahead + 1: latest, 7: same_weekday}
    lags = MLForecast([], freq=1, lags=sorted({ahead + 1, 7, 14, 21, 28}), lag_transforms=transforms)
    features: pd.DataFrame = lags.preprocess(table, static_features=[], dropna=False)
    return features


def _by_day(nights: list[Pickups], ahead: int, weeks: int) -> list[Floats]:
    """[L, S, T] Each day's bookings in hand `ahead` days before it, its pickup, and whether it can be learnt from."""
    days = PLAN_DAYS * (weeks + 1)
    grids = [np.zeros((*nights[0].in_hand.shape[:2], days), kind) for kind in (float, float, bool)]
    for back, past in enumerate(nights):
        places = PLAN_DAYS * np.arange(weeks + 1) + ahead - back
        for grid, values in zip(grids, (past.in_hand, past.picked_up, past.usable), strict=True):
            grid[..., places[places >= 0]] = values[:, :, places >= 0, ahead]
    return grids
