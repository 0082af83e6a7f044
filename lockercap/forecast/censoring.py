"""Censoring: a log's requests placed in their cells, and the time at which each cell's count stops being reliable."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import GUESSED_REQUEST, History, Parcels
from lockercap.forecast.grids import count
from lockercap.forecast.model import MINUTES


def requested_since(history: History, first_day: int) -> Parcels:
    """The rows requested on `first_day` or later."""
    wanted = history.parcels.requested >= first_day
    return history.parcels if wanted.all() else history.parcels.take(wanted)


def relevant_rows(rows: Parcels, first_day: int) -> Bools:
    """[rows] Those requested from `first_day` on, and earlier ones whose cell's whole booking curve lies after it."""
    relevant: Bools = (rows.requested >= first_day) | (
        (rows.promised >= first_day + OUTLOOK_DAYS) & (rows.promised < NEVER)
    )
    return relevant


def mostly_promised(rows: Parcels, options: int) -> Bools:
    """[S] Whether more than half of each option's rows have a promised day."""
    return 2 * count(rows.option, (options,), rows.promised < NEVER) > count(rows.option, (options,))


class Requests:
    """The requests in cells from `first_day` up to the outlook's end. Days and times count from `first_day`.

    Other systems lose some rejected requests and log others many times. So a cell is *censored* at its first such
    rejection: the rows up to and including it are *seen*. A row is *reliable* if it surely stands for one request: it
    is seen, or was accepted, or was rejected by lockercap itself.

    `shape` is (L, S, T). Arrays have one entry for each request in the grid, unless they give another shape.
    """

    def __init__(self, history: History, first_day: int, promised: Bools, lead_days: Floats) -> None:
        self.first_day, self.today = first_day, history.today - first_day
        self.shape = (len(history.lockers), len(history.options), self.today + OUTLOOK_DAYS)
        rows = history.parcels
        self.opened_before: Bools = count(rows.locker, self.shape[:1], rows.requested < first_day) > 0
        """[L] Whether the locker had requests before the first day."""
        relevant = relevant_rows(rows, first_day)
        self.rows = rows = rows if relevant.all() else rows.take(relevant)
        made = np.floor(rows.requested)
        day = np.where(promised[rows.option], np.maximum(rows.promised, made), made)
        unpromised = day == NEVER
        usual_lead = np.round(lead_days[rows.option]) * (rows.guessed & GUESSED_REQUEST == 0)
        day[unpromised] = (made + usual_lead)[unpromised]
        inside = (day >= first_day) & (day < first_day + self.shape[2])
        if not inside.all():
            rows, made, day, unpromised = rows.take(inside), made[inside], day[inside], unpromised[inside]

        self.option = rows.option.astype(np.int64)
        self.series = rows.locker.astype(np.int64) * self.shape[1] + self.option
        """The locker and option, as a flat index into [L, S]."""
        self.day = (day - first_day).astype(np.int64)
        self.cell = self.series * self.shape[2] + self.day
        """A flat index into [L, S, T]."""
        self.lead = np.minimum(day - made, OUTLOOK_DAYS).astype(np.int64)
        self.time: Floats = rows.requested - made + (self.day - self.lead)
        """When the request was made, in days. A lead over H days is shortened to H."""
        self.unannounced: Bools = rows.guessed & GUESSED_REQUEST != 0
        """The rows with no request time, which the log first shows when they come."""
        self.timed: Bools = ~self.unannounced & ~unpromised
        """The rows whose lead is known, and so can shape a booking curve."""
        self.reliable: Bools = rows.accepted | (rows.failure_cost > 0)
        self.censored_at, self.seen = self._first_rejections()
        """[L, S, T] When each cell is censored, or NEVER; and for each row, whether it is seen."""
        self.reliable |= self.seen

    def _first_rejections(self) -> tuple[Floats, Bools]:
        unreliable = np.flatnonzero(~self.reliable)
        cells, firsts = np.unique(self.cell[unreliable], return_index=True)
        firsts = unreliable[firsts]
        times = self.time[firsts]
        # Where times are cut to the hour or the date, the order of equal ones is lost, so all of them are seen.
        coarse = np.abs(times * 24 - np.round(times * 24)) < 1e-5
        censored_at = np.full(self.shape, NEVER)
        censored_at.flat[cells] = times + coarse / MINUTES
        seen = self.time < censored_at.take(self.cell)
        seen[firsts] = True
        return censored_at, seen
