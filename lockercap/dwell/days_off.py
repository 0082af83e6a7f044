"""Dates of the year on which a network has had no deliveries. They stand in for holidays where no country is given."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.dwell.risk_sets import LogWindow
from lockercap.learning.calendar import date_of_year

_NEARBY_WEEKS = np.array([-21, -14, -7, 7, 14, 21])
_BUSY_DAY, _NEARLY_NONE = 4, 0.15
"""A day says something if its weekday usually brings this many parcels, and is off if it brought under this share."""


def recurring_days_off(window: LogWindow) -> Ints:
    """The dates that were off in two years. Asking for two leaves out feasts that move, strikes and gaps in a log."""
    came = (window.arrived >= 0) & (window.arrived < window.days)
    arrivals = np.bincount(window.arrived[came].astype(np.intp), minlength=window.days)
    days = np.arange(window.days)
    usual = np.median(np.pad(arrivals, 21, mode="constant")[days[:, None] + 21 + _NEARBY_WEEKS], axis=1)
    off = (usual >= _BUSY_DAY) & (arrivals < _NEARLY_NONE * usual) & ~window.shut.any(axis=0)
    dates, years = np.unique(date_of_year(days[off] + window.first_day), return_counts=True)
    recurring: Ints = dates[years > 1]
    return recurring
