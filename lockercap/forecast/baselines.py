"""Simple demand baselines, which see no bookings in hand and do not unconstrain."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import NEVER, PLAN_DAYS
from lockercap.domain.history import History
from lockercap.forecast.grids import count_by_day

_FOUR_WEEKS = 28


def accepted_by_due_day(history: History, first_day: int, days: int) -> Floats:
    """[L, S, T] Accepted requests on their promised day or, with no promise, on the day that they came."""
    rows = history.first_attempts().parcels
    due = np.where(rows.promised < NEVER, rows.promised, np.minimum(rows.delivered, rows.failed))
    return count_by_day(history, rows, np.where(rows.accepted, due, NEVER), first_day, days)


def four_week_mean(history: History) -> Floats:
    """[L, S, PLAN_DAYS] The mean accepted requests on the same weekday of the last four weeks.

    Weeks in which the locker had none at all are left out.
    """
    counts = accepted_by_due_day(history, history.today - _FOUR_WEEKS, _FOUR_WEEKS)
    weeks = counts.reshape(*counts.shape[:2], 4, PLAN_DAYS)
    mean: Floats = weeks.sum(axis=2) / np.maximum(weeks.any(axis=(1, 3)).sum(axis=1), 1)[:, None, None]
    return mean


def proportion_rule(history: History, home_shares: Floats) -> Floats:
    """[L, S, PLAN_DAYS] The proportion rule's reservations read as a forecast: capacity times `home_shares`, [L, S]."""
    slots = np.array([locker.capacity for locker in history.lockers])[:, None] * home_shares
    return np.repeat(slots[..., None], PLAN_DAYS, axis=2)
