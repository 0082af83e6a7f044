"""The dwell forecasts that ours is scored beside. Each is [locker, S, PLAN_DAYS, dwell], by day of delivery."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER, PLAN_DAYS
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.dwell.baselines import four_week_shares
from lockercap.dwell.dwell_model import FEWEST_AGES, dwell_risk_sets
from lockercap.dwell.forest import PUBLISHED_WEEKS, published_features, recent_stays, side_by_side
from lockercap.dwell.risk_sets import LogWindow, RiskSets

_PUBLISHED_DWELLS, _TRAINING_WEEKS = 7, 16
_MOST_PARCELS, _FEWEST_PARCELS = 30_000, 50


@dataclass(frozen=True)
class PublishedDwellForest:
    """The forest as published: a calibrated classifier of finished stays into 0 to 6 days, pooled over lockers."""

    options: tuple[str, ...]
    classifier: Any
    """None where there were too few stays to fit it; the four-week shares then stand in."""

    def predict(self, history: History) -> Floats:
        if self.classifier is None or not (history.lockers and history.options):
            return four_week_shares(history)
        options = np.array([self.options.index(name) if name in self.options else -1 for name in history.options])
        waits = dwell_risk_sets(LogWindow(history, PUBLISHED_WEEKS), _PUBLISHED_DWELLS)
        features = _week_features(waits, PUBLISHED_WEEKS, options)
        chances = np.zeros((*features.shape[:-1], FEWEST_AGES))
        voted = self.classifier.predict_proba(features.reshape(-1, features.shape[-1]))
        chances[..., self.classifier.classes_] = voted.reshape(*features.shape[:-1], -1)
        return chances


def fit_published_dwell(sample: History, settings: Settings) -> PublishedDwellForest:
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.ensemble import RandomForestClassifier

    window = LogWindow(sample, _TRAINING_WEEKS + PUBLISHED_WEEKS)
    rows = np.flatnonzero(window.true_stay & (window.removed < NEVER) & (window.delivered >= 7 * PUBLISHED_WEEKS))
    rows = np.random.default_rng(settings.seed).permutation(rows)[:_MOST_PARCELS]
    day = window.delivered[rows].astype(np.intp)
    dwell = np.minimum(window.removed[rows].astype(np.intp) - day, _PUBLISHED_DWELLS - 1)
    # Calibration is out of sample, so each dwell must be in both halves.
    kept = np.bincount(dwell)[dwell] > 1
    if kept.sum() < _FEWEST_PARCELS or len(set(dwell[kept])) < 2:
        return PublishedDwellForest(sample.options, None)
    waits, options = dwell_risk_sets(window, _PUBLISHED_DWELLS), np.arange(window.options)
    features = np.concatenate([_week_features(waits, week, options) for week in range(window.weeks)], axis=2)
    forest = RandomForestClassifier(n_estimators=30, min_samples_leaf=20, random_state=settings.seed)
    classifier = CalibratedClassifierCV(forest, method="isotonic", cv=2)
    classifier.fit(features[window.locker[rows], window.option[rows], day][kept], dwell[kept])
    return PublishedDwellForest(sample.options, classifier)


def _week_features(waits: RiskSets, week: int, options: Ints) -> Floats:
    """[locker, S, day, feature] for the deliveries of a week, as known when it began."""
    days = waits.window.first_day + 7 * week + np.arange(PLAN_DAYS)
    return side_by_side(published_features(recent_stays(waits, week), options, days[None]))[:, 0]
