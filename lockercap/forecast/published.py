"""The baselines that see no bookings in hand. Each is [L, S, PLAN_DAYS], and knows only what was let in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.history import History, Parcels
from lockercap.domain.settings import Settings
from lockercap.forecast.baselines import _MONTH, accepted_by_due_day, four_week_mean
from lockercap.forecast.censoring import since
from lockercap.forecast.grids import count_by_day
from lockercap.forecast.home_deliveries import SAME_WEEK_LAST_YEAR, home_deliveries
from lockercap.forecast.model import PAST_DAYS, option_rows
from lockercap.forecast.windows import training_days
from lockercap.learning.calendar import day_of_month, weekday
from lockercap.learning.forest import Forest

_TREES, _ROWS_A_TREE = 20, 5000
_NO_REJECTION = 1.0
"""Later than any rejection, in days from the start of the day that it was for."""


@dataclass(frozen=True)
class PublishedForests:
    """Seven forests on raw counts, with the published features and training window."""

    options: tuple[str, ...]
    forests: tuple[Forest, ...]
    """None where there was too little to learn from; the four-week mean then stands in."""

    def predict(self, history: History) -> Floats:
        if not self.forests:
            return four_week_mean(history)
        past = _Past(history, history.today - _MONTH, option_rows(self.options, history.options))
        lockers = np.arange(len(history.lockers))
        days = [
            forest.predict(past.features(lockers, np.full(len(lockers), _MONTH + ahead), ahead))
            for ahead, forest in enumerate(self.forests)
        ]
        return np.stack(days, axis=1).reshape(len(lockers), len(history.options), PLAN_DAYS)


def fit_published_forests(sample: History, settings: Settings) -> PublishedForests:
    from sklearn.ensemble import RandomForestRegressor

    days = _MONTH + SAME_WEEK_LAST_YEAR + PAST_DAYS
    past = _Past(sample, sample.today - days, np.arange(len(sample.options)))
    targets = accepted_by_due_day(sample, past.first_day, days)
    chosen = np.zeros(days, bool)
    chosen[_MONTH + training_days(targets.sum(axis=(0, 1))[_MONTH:])] = True
    open_a_week = targets.any(axis=1).cumsum(axis=1) > PLAN_DAYS
    lockers, day = np.nonzero(chosen & open_a_week)
    if len(day) < 2 * PLAN_DAYS:
        return PublishedForests(sample.options, ())
    target = targets[lockers, :, day].ravel()
    forest = RandomForestRegressor(
        _TREES, min_samples_leaf=5, max_features=0.5, max_samples=min(len(target), _ROWS_A_TREE)
    ).set_params(random_state=settings.seed)
    fitted = (forest.fit(past.features(lockers, day, ahead), target) for ahead in range(PLAN_DAYS))
    return PublishedForests(sample.options, tuple(map(Forest.of, fitted)))


class _Past:
    """The grids that the published features are read from, [L, S, T] from `first_day` to the plan's last day."""

    def __init__(self, history: History, first_day: int, options: Ints) -> None:
        self.first_day, self.options, history = first_day, options, history.first_attempts()
        days, rows = history.today + PLAN_DAYS - first_day, since(history, first_day - OUTLOOK_DAYS)
        self.deliveries = count_by_day(history, rows, rows.delivered, first_day, days)
        self.home = home_deliveries(history, first_day - SAME_WEEK_LAST_YEAR, days)[0]
        self.first_rejection = self._first_rejections(rows.take(~rows.accepted))

    def _first_rejections(self, rejected: Parcels) -> Floats:
        day = np.where(rejected.promised < NEVER, rejected.promised, np.floor(rejected.requested))
        inside = (day >= self.first_day) & (day < self.first_day + self.home.shape[2])
        cells = (rejected.locker[inside], rejected.option[inside], day[inside].astype(np.int64) - self.first_day)
        first = np.full(self.home.shape, _NO_REJECTION)
        np.minimum.at(first, cells, (rejected.requested - day)[inside])
        return first

    def features(self, lockers: Ints, day: Ints, ahead: int) -> Floats:
        """[rows * S, feature] For each locker's day, as known `ahead` days before it started."""
        rejection = self.first_rejection[lockers, :, day]
        columns = np.broadcast_arrays(
            *(self.deliveries[lockers, :, day - back] for back in range(7, _MONTH + 1, 7)),
            self.home[lockers, :, day],
            self.first_rejection[lockers, :, day - 7],
            np.where(rejection < -ahead, rejection, _NO_REJECTION),
            weekday(self.first_day + day)[:, None],
            day_of_month(self.first_day + day)[:, None],
            self.options,
        )
        return np.stack(columns, axis=-1).reshape(-1, len(columns))
