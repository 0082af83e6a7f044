"""Our dwell forest: a random-forest classifier of whether a parcel that is inside on a day leaves on that day.

It has the six published features, and three more: the parcel's age, the day's weekday, and the hazard model's own
prediction. So it can correct that model for what it lacks, such as the day of the month.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.history import Columns
from lockercap.dwell.hazard import Hazard
from lockercap.dwell.published import published_features, stack_features
from lockercap.dwell.risk_sets import RiskSets
from lockercap.learning.calendar import weekday
from lockercap.learning.forest import Forest

MODEL_HAZARD = -1
"""The index, on a feature axis, of the hazard model's prediction."""
_TRAINING_LOCKER_WEEKS = 300
"""About how many locker-weeks the forest and its calibration learn from."""
_MOST_PARCEL_DAYS = 60_000
"""With more parcel-days at risk, the forest trains on a random sample of this size."""


@dataclass(frozen=True)
class TrainingRows(Columns):
    """One row for each locker, day, ship option and age that had parcels at risk."""

    features: Floats
    """[row, feature] As known when the row's week began."""
    at_risk: Floats
    removals: Floats
    weeks_back: Ints
    """0 for the window's last week."""


def forest_features(hazard: Hazard, risk_sets: RiskSets, options: Ints, week: int, day_count: int) -> Floats:
    """[locker, day, S, age, feature] The features for `day_count` days from the start of week `week`, as known then."""
    days = risk_sets.window.first_day + 7 * week + np.arange(day_count)
    model_hazards = hazard.predict(risk_sets, week, options)[:, weekday(days)]
    ages = np.arange(model_hazards.shape[-1])
    published = published_features(risk_sets, week, options, delivered=days[:, None] - ages)
    return stack_features([*published, ages, weekday(days)[:, None, None], model_hazards])


def training_rows(hazard: Hazard, risk_sets: RiskSets) -> TrainingRows:
    """The features and outcomes of the window's latest weeks, without holidays."""
    window, weeks = risk_sets.window, []
    for weeks_back, week in enumerate(window.last_weeks(_TRAINING_LOCKER_WEEKS)):
        days = slice(7 * week, 7 * week + 7)
        at_risk, removals = risk_sets.at_risk[:, days], risk_sets.events[:, days]
        cells = (at_risk > 0) & ~window.holiday[:, days, None, None]
        features = forest_features(hazard, risk_sets, np.arange(window.options), week, 7)
        weeks.append((features[cells], at_risk[cells], removals[cells], np.full(cells.sum(), weeks_back)))
    return TrainingRows(*(np.concatenate(column) for column in zip(*weeks, strict=True)))


def fit_forest(rows: TrainingRows, seed: int) -> Forest:
    """Fit the classifier on one example for each parcel-day at risk. The forest predicts the chance of leaving."""
    from sklearn.ensemble import RandomForestClassifier

    # An example is coded as label * row_count + row, where the label is 1 for a removal.
    row_count = len(rows.removals)
    repeats = np.concatenate([rows.at_risk - rows.removals, rows.removals]).astype(np.intp)
    examples = np.repeat(np.arange(2 * row_count), repeats)
    label, row = np.divmod(np.random.default_rng(seed).permutation(examples)[:_MOST_PARCEL_DAYS], row_count)
    forest = RandomForestClassifier(
        n_estimators=12, max_depth=7, min_samples_leaf=50, max_features=0.5, max_samples=0.5, random_state=seed
    )
    return Forest.of(forest.fit(rows.features[row], label))
