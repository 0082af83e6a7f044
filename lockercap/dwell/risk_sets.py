"""The last whole weeks of a log, and its parcels counted day by day while they wait for something."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, GUESSED_REQUEST, STAND_IN, History
from lockercap.learning.calendar import date_of_year, holiday_mask, shut_mask, weekday

RECENT_WEEKS = 12
PREDICT_DAYS = 7 * RECENT_WEEKS
"""A prediction reads the parcels that were on their way or inside during this many days before it."""
FIT_DAYS = 756
"""The same for a fit, at most. The more lockers it has, the fewer days it needs."""


class LogWindow:
    """The accepted parcels of the last `weeks`, as columns. Times are days since `first_day`, so may be below 0.

    Rows that stand in for parcels which the export left out are not among them.
    """

    def __init__(self, history: History, weeks: int, days_off: Ints | None = None) -> None:
        self.weeks, self.days = weeks, 7 * weeks
        self.today, self.first_day = history.today, history.today - self.days
        self.lockers, self.options = len(history.lockers), len(history.options)
        self.shut: Bools = shut_mask(history.lockers, self.first_day, self.days)
        holidays = holiday_mask(history.lockers, self.first_day, self.days + OUTLOOK_DAYS)
        if days_off is not None and len(days_off):
            no_country = np.array([not locker.country for locker in history.lockers], bool)
            holidays[no_country] = np.isin(date_of_year(self.first_day + np.arange(holidays.shape[1])), days_off)
        self.holiday: Bools = holidays[:, : self.days]
        self.holiday_ahead: Bools = holidays[:, self.days :]

        log = history.parcels
        ended = np.minimum(np.minimum(log.cancelled, log.failed), log.removed)
        rows = np.flatnonzero(log.accepted & (log.guessed & STAND_IN == 0) & (ended >= self.first_day))
        self.locker, self.option = log.locker[rows].astype(np.intp), log.option[rows].astype(np.intp)
        self.requested, self.promised, self.cancelled, self.delivered, self.removed, failed = (
            time[rows] - self.first_day
            for time in (log.requested, log.promised, log.cancelled, log.delivered, log.removed, log.failed)
        )
        self.arrived: Floats = np.minimum(self.delivered, failed)
        """A failed delivery is an arrival too."""
        guessed = log.guessed[rows]
        self.true_arrival: Bools = guessed & GUESSED_DELIVERY == 0
        self.first_attempt: Bools = ~log.second_attempt[rows]
        self.true_journey: Bools = self.first_attempt & (guessed & (GUESSED_REQUEST | GUESSED_DELIVERY) == 0)
        self.unannounced: Bools = self.first_attempt & (guessed & GUESSED_REQUEST != 0) & (self.arrived < NEVER)
        """The parcels that the log first shows as they come, and so takes as asked for then."""
        self.true_stay: Bools = (guessed & (GUESSED_DELIVERY | GUESSED_REMOVAL) == 0) & (self.delivered < NEVER)

    def last_weeks(self, locker_weeks: int) -> range:
        """The latest weeks, last first: as many as make `locker_weeks` over all lockers, and at least four."""
        count = max(locker_weeks // max(self.lockers, 1), 4)
        return range(self.weeks - 1, max(self.weeks - 1 - count, -1), -1)

    def weekdays(self, days: Ints) -> Ints:
        return weekday(days + self.first_day)

    def count(self, rows: Ints, first: Floats, last: Floats, ended: Floats, steps: Steps) -> RiskSets:
        """Count each of `rows` on every open day from `first` to `last`, and once more if it `ended` on one of them."""
        first, last = np.maximum(first, 0), np.minimum(last, self.days - 1)
        lengths = np.maximum(last - first + 1, 0).astype(np.intp)
        parcel = np.repeat(np.arange(len(rows)), lengths)
        day = (
            np.arange(len(parcel)) + (np.minimum(first, self.days).astype(np.intp) - lengths.cumsum() + lengths)[parcel]
        )
        step = np.minimum(day - steps.origin.astype(np.intp)[parcel], steps.last[parcel])
        start = (self.locker[rows] * self.days * self.options + self.option[rows]) * steps.count
        cell = start[parcel] + day * (self.options * steps.count) + step
        shape = (self.lockers, self.days, self.options, steps.count)
        waiting, done = (
            np.bincount(cells, minlength=int(np.prod(shape))).reshape(shape).astype(np.float32)
            for cells in (cell, cell[day == ended[parcel]])
        )
        waiting[self.shut] = done[self.shut] = 0
        return RiskSets(self, waiting, done)


@dataclass(frozen=True)
class Steps:
    """How far into its wait each parcel is on a day: the days since its `origin`, up to its `last` step."""

    origin: Floats
    last: Ints
    count: int


@dataclass(frozen=True)
class RiskSets:
    """By [locker, day, S, step]: the parcels that were waiting on a day, and those whose wait ended on it.

    A parcel that is still waiting counts on each day so far, which is how censoring is handled.
    """

    window: LogWindow
    waiting: Floats
    done: Floats

    def folded(self, end: int, weeks: int = RECENT_WEEKS, fade: float = 1.0) -> tuple[Floats, Floats]:
        """Both counts as [locker, weekday, S, step], over the ordinary days of the `weeks` before week `end`.
        Each week weighs `fade` times the next."""
        ordinary = ~self.window.holiday[:, :, None, None]
        monday_first = np.argsort(self.window.weekdays(np.arange(7)))
        totals = np.zeros((2, self.window.lockers, 7, *self.waiting.shape[2:]))
        for week in range(max(end - weeks, 0), end):
            days = slice(7 * week, 7 * week + 7)
            weight = ordinary[:, days] * fade ** (end - 1 - week)
            totals[0] += self.waiting[:, days] * weight
            totals[1] += self.done[:, days] * weight
        waiting, done = totals.take(monday_first, axis=2)
        return waiting, done

    def daily_mean(self) -> Floats:
        """[locker] The waits that end on a day when any do, over the recent weeks."""
        daily = self.done[:, -PREDICT_DAYS:].sum(axis=(2, 3)).astype(np.float64)
        mean: Floats = daily.sum(axis=1) / np.maximum((daily > 0).sum(axis=1), 1)
        return mean
