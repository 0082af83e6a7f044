"""The paper's two dwell baselines. Each returns [locker, S, PLAN_DAYS, dwell] probabilities, by day of delivery."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.history import History
from lockercap.dwell.log_window import LogWindow
from lockercap.dwell.risk_sets import FEWEST_AGES, dwell_risk_sets

_PSEUDO_COUNT = 1e-3
"""Parcels added to each dwell, so that an option with none gets even shares."""


def same_day(history: History) -> Floats:
    """The forecast that every parcel leaves on the day of its delivery."""
    return _for_every_day(np.tile(np.eye(FEWEST_AGES)[0], (len(history.lockers), len(history.options), 1)))


def four_week_shares(history: History) -> Floats:
    """The share of each dwell among the locker's parcels of that option that left in the last four weeks."""
    removals = dwell_risk_sets(LogWindow(history, weeks=4), FEWEST_AGES).events
    counts = removals.sum(axis=1, dtype=np.float64) + _PSEUDO_COUNT
    return _for_every_day(counts / counts.sum(axis=-1, keepdims=True))


def _for_every_day(probabilities: Floats) -> Floats:
    return np.repeat(probabilities[:, :, None], PLAN_DAYS, axis=2)
