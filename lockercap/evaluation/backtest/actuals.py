"""What happened on the days that a backtest forecasts, as far as the log tells."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, STAND_IN, History
from lockercap.forecast import past_demand
from lockercap.forecast.baselines import accepted_by_due_day
from lockercap.forecast.due_days import defer_shut_days
from lockercap.forecast.grids import count, count_by_day
from lockercap.learning.calendar import shut_mask

WEEK_BEFORE = 7
"""Actuals start this many days early, for the baseline that repeats last week's load."""


@dataclass(frozen=True)
class Actuals:
    """The demand and load that forecasts are scored against.

    The T days run from `first_day`, a week before the first forecast. Those after `last_day` mean nothing.
    """

    first_day: int
    last_day: int
    demand: Floats
    """[L, S, T] All requests due on each day."""
    estimated: Floats
    """[L, S, T] The part of them that no reliable row shows."""
    rejected: Bools
    """[L, S, T] Whether demand exceeded the accepted requests."""
    load: Floats
    """[L, T, 24] Doors in use as each hour starts."""


def find_actuals(history: History, start: int, end: int, last_day: int, lost_after_days: int) -> Actuals:
    """The actuals from a week before `start` up to `end`, from a log that is complete up to `last_day`.

    Demand is unconstrained. It counts as the models do: parcels behind one door are one, and a second attempt is load
    but not demand.
    """
    first_day, days = start - WEEK_BEFORE, end - start + WEEK_BEFORE
    whole = without_stand_ins(history).as_known(min(last_day, end + lost_after_days), lost_after_days)
    log = whole.first_attempts()
    past = past_demand(log)
    rows = log.parcels.take(log.parcels.accepted)
    accepted = count_by_day(log, rows, rows.requested, past.first_day, past.sure.shape[2])

    def by_due_day(by_cell: Floats) -> Floats:
        """[L, S, T] Counts by cell moved to due days. With no promise, that is after the option's mean lead."""
        leads = np.where(past.promised, 0, np.round(past.lead_days)).astype(np.int64)
        places = first_day - past.first_day + np.arange(days) - leads[:, None]
        inside = (places >= 0) & (places < by_cell.shape[2])
        moved: Floats = np.take_along_axis(by_cell, np.where(inside, places, 0)[None], axis=2) * inside
        return moved

    accepted_due = accepted_by_due_day(log, first_day, days)
    reliable = np.where(past.promised[:, None], by_due_day(past.sure), accepted_due + by_due_day(past.sure - accepted))
    shut = shut_mask(log.lockers, first_day, days)
    demand, estimated, accepted_due = (
        defer_shut_days(each, shut) for each in (reliable, by_due_day(past.unseen), accepted_due)
    )
    return Actuals(
        first_day, last_day, demand + estimated, estimated, demand > accepted_due, _load(whole, first_day, days)
    )


def without_stand_ins(history: History) -> History:
    """The history without the rows that stand in for parcels which the export leaves out."""
    stand_ins = history.parcels.guessed & STAND_IN != 0
    return replace(history, parcels=history.parcels.take(~stand_ins)) if stand_ins.any() else history


def _load(log: History, first_day: int, days: int) -> Floats:
    """[L, T, 24] The parcels delivered and not yet removed as each hour starts."""
    rows, hours = replace(log.parcels, removed=_removals(log)), 24 * days
    rows = rows.take(rows.delivered < NEVER)

    def by_each_hour(times: Floats) -> Floats:
        hour = np.ceil(np.clip((times - first_day) * 24 - 1e-6, 0, hours)).astype(np.int64)
        return count(rows.locker.astype(np.int64) * (hours + 1) + hour, (len(log.lockers), hours + 1)).cumsum(axis=1)

    return (by_each_hour(rows.delivered) - by_each_hour(rows.removed))[:, :hours].reshape(-1, days, 24)


def _removals(log: History) -> Floats:
    """When each parcel left. One whose pickup was never logged is given its locker's median stay."""
    rows, removed = log.parcels, log.parcels.removed.copy()
    guessed = rows.guessed & (GUESSED_DELIVERY | GUESSED_REMOVAL)
    unlogged = (guessed == GUESSED_REMOVAL) & (rows.removed == rows.delivered)
    logged = ~unlogged & (guessed != GUESSED_DELIVERY | GUESSED_REMOVAL) & (rows.removed < NEVER)
    for start, end in itertools.pairwise(log.bounds()):
        lost, known = (start + np.flatnonzero(each[start:end]) for each in (unlogged, logged))
        if len(lost) and len(known):
            removed[lost] += np.median(rows.removed[known] - rows.delivered[known])
    return removed
