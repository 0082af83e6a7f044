"""The dwell forecasts that ours is scored beside. Each is [locker, S, PLAN_DAYS, dwell], by day of delivery."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.history import History
from lockercap.dwell.dwell_model import FEWEST_AGES, dwell_risk_sets
from lockercap.dwell.forest import PUBLISHED_WEEKS
from lockercap.dwell.risk_sets import LogWindow

_UNSEEN = 1e-3
"""Parcels added to each dwell, so that an option with none gets even shares."""


def same_day(history: History) -> Floats:
    """Every parcel leaves on the day that it comes."""
    return _every_day(np.tile(np.eye(FEWEST_AGES)[0], (len(history.lockers), len(history.options), 1)))


def four_week_shares(history: History) -> Floats:
    """The shares of each dwell among the locker's parcels of that option that left in the last four weeks."""
    left = (
        dwell_risk_sets(LogWindow(history, PUBLISHED_WEEKS), FEWEST_AGES).done.sum(axis=1, dtype=np.float64) + _UNSEEN
    )
    return _every_day(left / left.sum(axis=-1, keepdims=True))


def _every_day(chances: Floats) -> Floats:
    return np.repeat(chances[:, :, None], PLAN_DAYS, axis=2)
