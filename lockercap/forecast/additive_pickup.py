"""The additive pickup forecast of hotels and airlines, as a baseline that sees the bookings in hand.

    forecast = the bookings in hand for the day + the mean *pickup* of recent weeks

A week's pickup is what that weekday finally got, less what was in hand for it at the same horizon.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, PLAN_DAYS
from lockercap.domain.history import History, Parcels
from lockercap.forecast.due_days import defer_shut_days
from lockercap.forecast.grids import count, count_by_day
from lockercap.learning.calendar import shut_mask

PICKUP_WEEKS = 8
"""How many past weeks the mean pickup is taken over."""
_AGES = 8
"""Parcels with no promise are told apart by the days since their request, up to this many."""


@dataclass(frozen=True)
class Pickups:
    """Bookings in hand and pickup, for one night in each week, oldest first. Each is [L, S, weeks + 1, PLAN_DAYS]."""

    in_hand: Floats
    """The requests made by that night that were due on each day ahead, or expected on it if they had no promise."""
    picked_up: Floats
    """The requests for that day that were made later; 0 for tonight."""
    usable: Bools
    """[L, 1, weeks + 1, PLAN_DAYS] Whether the day is past, and the locker had opened and was not shut."""


def additive_pickup(history: History, weeks: int = PICKUP_WEEKS) -> Floats:
    """[L, S, PLAN_DAYS] The requests due on each day ahead: those in hand, plus the mean pickup of the last `weeks`."""
    past = pickups(history, weeks)
    mean = (past.picked_up * past.usable).sum(axis=2) / np.maximum(past.usable.sum(axis=2), 1)
    shut = shut_mask(history.lockers, history.today, PLAN_DAYS)
    forecast: Floats = defer_shut_days(past.in_hand[:, :, -1], shut) + mean * ~shut[:, None]
    return forecast


def pickups(history: History, weeks: int, today: int | None = None) -> Pickups:
    """The bookings in hand and the pickup, for tonight and the same night of `weeks` earlier weeks.

    Rejected requests count too, but only if they have a promise: with none, a request is due on the day that it
    arrives. With `today`, the last night is the one before that day, in place of the history's own.
    """
    today = history.today if today is None else today
    first_day, days = today - PLAN_DAYS * weeks, PLAN_DAYS * (weeks + 1)
    rows = history.first_attempts().parcels
    opened = np.full(len(history.lockers), float(today))
    np.minimum.at(opened, rows.locker, np.floor(rows.requested))
    promised = rows.promised < NEVER
    due = np.where(promised, rows.promised, np.minimum(rows.delivered, rows.failed))
    night = today + np.floor((np.minimum(due, today + days) - today) / PLAN_DAYS) * PLAN_DAYS
    early = rows.requested < night

    def by_week(chosen: Bools) -> Floats:
        counts = count_by_day(history, rows, np.where(chosen, due, NEVER), first_day, days)
        return counts.reshape(*counts.shape[:2], weeks + 1, PLAN_DAYS)

    day = first_day + np.arange(days)
    # The week in which a locker opened shows only part of its pickup, so it serves only until there is a whole one.
    whole_weeks = today - (today - opened) // PLAN_DAYS * PLAN_DAYS
    first = np.where(whole_weeks < history.today, whole_weeks, opened)
    usable = (day >= first[:, None]) & (day < history.today) & ~shut_mask(history.lockers, first_day, days)
    return Pickups(
        in_hand=by_week(early & promised)
        + _expected_arrivals(history, rows.take(rows.accepted & ~promised), weeks, today),
        picked_up=by_week(~early),
        usable=usable.reshape(-1, 1, weeks + 1, PLAN_DAYS),
    )


def _expected_arrivals(history: History, rows: Parcels, weeks: int, today: int) -> Floats:
    """[L, S, weeks + 1, PLAN_DAYS] The arrivals expected on each day ahead, of parcels in transit with no promise.

    Those awaited on each night are spread over the days as parcels of the same option and age arrived, at any locker,
    after the earlier of these nights.
    """
    arrived_at = np.minimum(rows.delivered, rows.failed)
    ended, options = np.minimum(arrived_at, rows.cancelled), len(history.options)
    waiting = np.zeros((len(history.lockers), options, weeks + 1, _AGES))
    arrived = np.zeros((options, _AGES, PLAN_DAYS))
    for week, night in enumerate(range(today - PLAN_DAYS * weeks, today + 1, PLAN_DAYS)):
        awaited = np.flatnonzero((rows.requested < night) & (ended >= night))
        age = np.minimum(night - 1 - np.floor(rows.requested[awaited]), _AGES - 1).astype(np.int64)
        group = rows.option[awaited].astype(np.int64) * _AGES + age
        waiting[:, :, week] = count(rows.locker[awaited] * (options * _AGES) + group, waiting[:, :, week].shape)
        soon = arrived_at[awaited] < night + PLAN_DAYS
        arrived += count(group[soon] * PLAN_DAYS + (arrived_at[awaited][soon] - night).astype(np.int64), arrived.shape)
    waited = waiting[:, :, :-1].sum(axis=(0, 2))[..., None]
    # An option and age that was seldom seen is shrunk towards the shares of all of them together.
    shares = (arrived + arrived.sum(axis=(0, 1)) / max(waited.sum(), 1)) / (waited + 1)
    expected: Floats = waiting @ shares
    return expected
