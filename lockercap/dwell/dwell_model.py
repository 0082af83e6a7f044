"""The day on which a parcel leaves: the locker's hazard, and a calibrated forest where held-out weeks bear it out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.dwell.forest import daily_features, recent_stays
from lockercap.dwell.hazard import Hazard, fit_hazard
from lockercap.dwell.isotonic_calibration import UNCALIBRATED, Calibration, fit_calibration
from lockercap.dwell.random_effects import OPTION, STEP, SUREST, WEEKDAY, log_loss
from lockercap.dwell.risk_sets import LogWindow, RiskSets, Steps
from lockercap.learning.calendar import weekday
from lockercap.learning.forest import Forest

FEWEST_AGES, MOST_AGES = 8, 16
"""Ages 0 to 6 are always told apart, and later ones where stays reach them. The last serves every greater one."""
_RARE = 0.002
_FIRST_GUESS = 0.4
_LEAST_LATE_CHANCE = 0.02
_LOCKER_WEEKS = 300
"""How many past forecasts of one locker's week the forest and its calibration learn from."""
_FEWEST_PARCEL_DAYS, _MOST_PARCEL_DAYS = 500, 60_000
_HELD_OUT_EVERY = 3
_FOREST_SHARES = np.linspace(0, 1, 11)
_CLEAR_GAIN = 3.0
"""In nats of log loss on the held-out weeks."""
_CLEAR_CHANGE = 3.0
"""In standard deviations of a week's pickups."""


@dataclass(frozen=True)
class DwellModel:
    hazard: Hazard
    forest: Forest
    forest_share: float
    """The forest's weight beside the hazard, whose fine differences between lockers its leaves would blur. It is 0
    unless the forest clearly helped on weeks that it had not seen."""
    calibration: Calibration
    pace: float = 1.0
    """Multiplies the odds of leaving, where the network's habits have just changed."""

    def predict(self, window: LogWindow, options: Ints) -> tuple[Floats, Floats]:
        """`StayForecast.leave` and `StayForecast.pickup_noise` for each locker."""
        waits = dwell_risk_sets(window, self.hazard.log_odds.shape[-1])
        if self.forest_share:
            features = _features(self.hazard, waits, options, window.weeks, OUTLOOK_DAYS)
            voted = self.forest.predict(features.reshape(-1, features.shape[-1])).reshape(features.shape[:-1])
            chances = _blend(voted, features[..., -1], self.forest_share)
        else:
            chances = self.hazard.chances(waits, window.weeks, options)
            chances = chances[:, window.weekdays(window.days + np.arange(OUTLOOK_DAYS))]
        chances = self.calibration(chances)
        chances = chances * self.pace / (1 + chances * (self.pace - 1))
        chances = np.clip(chances * self.hazard.factors(window.holiday_ahead)[..., None, None], SUREST, 1 - SUREST)
        chances[..., -1] = np.maximum(chances[..., -1], _LEAST_LATE_CHANCE)
        return chances.swapaxes(1, 2), self.hazard.noise(waits)


def dwell_risk_sets(window: LogWindow, ages: int) -> RiskSets:
    """A parcel waits from the day of its delivery to that of its removal, or to the log's end."""
    rows = np.flatnonzero(window.true_stay)
    delivered, removed = np.floor(window.delivered[rows]), np.floor(window.removed[rows])
    return window.count(rows, delivered, removed, removed, Steps(delivered, np.full(len(rows), ages - 1), ages))


def fit_dwell(window: LogWindow, seed: int) -> DwellModel:
    ages = _ages(window)
    waits = dwell_risk_sets(window, ages)
    hazard = fit_hazard(waits, np.full(ages, _FIRST_GUESS))
    features, waiting, left, week = _past_forecasts(hazard, waits)
    held, pace = week % _HELD_OUT_EVERY == 0, _pace(hazard, waits)
    if min(waiting[held].sum(), waiting[~held].sum()) < _FEWEST_PARCEL_DAYS:
        return DwellModel(hazard, Forest.constant(0), 0.0, UNCALIBRATED, pace)
    forest = _fit_forest(features[~held], waiting[~held], left[~held], seed)
    voted, structural, waiting, left = forest.predict(features[held]), features[held, -1], waiting[held], left[held]
    losses = np.array([log_loss(_blend(voted, structural, each), waiting, left) for each in _FOREST_SHARES])
    share = _FOREST_SHARES[losses.argmin()] if losses.min() < losses[0] - _CLEAR_GAIN else 0.0
    calibration = fit_calibration(_blend(voted, structural, share), waiting, left)
    return DwellModel(hazard, forest, float(share), calibration, pace)


def _pace(hazard: Hazard, waits: RiskSets) -> float:
    """The hazard rests on months, and would take as long to follow a change of habit, which one locker's week is too
    little to show. So where the network's last week is further from it than chance explains, that week sets the pace:
    the more fully, the clearer the change."""
    window, cells = waits.window, (WEEKDAY, OPTION, STEP)
    chances = hazard.chances(waits, window.weeks, np.arange(window.options))
    waiting, left = waits.folded(window.weeks, weeks=1)
    surprise, information = (left - waiting * chances).sum(), (waiting * chances * (1 - chances)).sum(cells)
    by_chance = _CLEAR_CHANGE**2 * (information @ hazard.noise(waits) + 1)
    clear = 1 - by_chance / max(surprise**2, by_chance)
    return float(np.exp(clear * surprise / (information.sum() + 1)))


def _ages(window: LogWindow) -> int:
    rows = window.true_stay
    so_far = np.floor(np.minimum(window.removed[rows], window.days)) - np.floor(window.delivered[rows])
    longest = np.quantile(so_far, 1 - _RARE, method="higher") if len(so_far) else 0
    return int(np.clip(longest + 2, FEWEST_AGES, MOST_AGES))


def _features(hazard: Hazard, waits: RiskSets, options: Ints, week: int, count: int) -> Floats:
    """[locker, day, S, age, feature] for `count` days from the start of `week`, as known then."""
    days = waits.window.first_day + 7 * week + np.arange(count)
    chances = hazard.chances(waits, week, options)[:, weekday(days)]
    return daily_features(recent_stays(waits, week), chances, options, days)


def _past_forecasts(hazard: Hazard, waits: RiskSets) -> tuple[Floats, Floats, Floats, Ints]:
    """A row for each locker, ordinary day, option and age that had parcels: its features as its week began, the
    parcels there, those that left, and how many weeks before the last it was."""
    window, parts = waits.window, []
    for back, week in enumerate(window.last_weeks(_LOCKER_WEEKS)):
        days = slice(7 * week, 7 * week + 7)
        cells = (waits.waiting[:, days] > 0) & ~window.holiday[:, days, None, None]
        features = _features(hazard, waits, np.arange(window.options), week, 7)[cells]
        parts.append((features, waits.waiting[:, days][cells], waits.done[:, days][cells], np.full(cells.sum(), back)))
    features, waiting, left, weeks = (np.concatenate(column) for column in zip(*parts, strict=True))
    return features, waiting, left, weeks


def _fit_forest(features: Floats, waiting: Floats, left: Floats, seed: int) -> Forest:
    from sklearn.ensemble import RandomForestClassifier

    outcomes = np.repeat(np.arange(2 * len(left)), np.concatenate([waiting - left, left]).astype(np.intp))
    gone, cell = np.divmod(np.random.default_rng(seed).permutation(outcomes)[:_MOST_PARCEL_DAYS], len(left))
    forest = RandomForestClassifier(
        n_estimators=12, max_depth=7, min_samples_leaf=50, max_features=0.5, max_samples=0.5, random_state=seed
    )
    return Forest.of(forest.fit(features[cell], gone))


def _blend(voted: Floats, structural: Floats, forest_share: float) -> Floats:
    return forest_share * voted + (1 - forest_share) * structural.astype(np.float64)
