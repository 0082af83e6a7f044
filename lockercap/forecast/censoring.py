"""A log's requests, placed in their cells, with the moment at which each cell's count stops being reliable."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import GUESSED_REQUEST, History, Parcels
from lockercap.forecast.grids import count
from lockercap.forecast.model import MINUTES


def since(history: History, first_day: int) -> Parcels:
    """The rows requested on `first_day` or later."""
    wanted = history.parcels.requested >= first_day
    return history.parcels if wanted.all() else history.parcels.take(wanted)


def bearing_on(rows: Parcels, first_day: int) -> Bools:
    """The rows requested from `first_day` on, and the earlier ones whose whole booking curve lies after it."""
    bearing: Bools = (rows.requested >= first_day) | (
        (rows.promised >= first_day + OUTLOOK_DAYS) & (rows.promised < NEVER)
    )
    return bearing


def mostly_promised(rows: Parcels, options: int) -> Bools:
    """[S]"""
    return 2 * count(rows.option, (options,), rows.promised < NEVER) > count(rows.option, (options,))


class Requests:
    """The requests in cells from `first_day` up to the outlook's end. Times count from `first_day`.

    Other systems lose some rejected requests and log others many times. So a cell is *seen* only up to its first such
    rejection, and what follows is its *tail*. Accepted rows, that first rejection and lockercap's own are *sure*.
    """

    def __init__(self, history: History, first_day: int, promised: Bools, lead_days: Floats) -> None:
        self.first_day, self.today = first_day, history.today - first_day
        self.shape = (len(history.lockers), len(history.options), self.today + OUTLOOK_DAYS)
        rows = history.parcels
        self.opened_before: Bools = count(rows.locker, self.shape[:1], rows.requested < first_day) > 0
        """[L] Whether the locker had requests before the first day."""
        bearing = bearing_on(rows, first_day)
        self.rows = rows = rows if bearing.all() else rows.take(bearing)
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
        """The locker and option, as a place in [L, S]."""
        self.day = (day - first_day).astype(np.int64)
        self.cell = self.series * self.shape[2] + self.day
        self.lead = np.minimum(day - made, OUTLOOK_DAYS).astype(np.int64)
        self.time: Floats = rows.requested - made + (self.day - self.lead)
        self.unannounced: Bools = rows.guessed & GUESSED_REQUEST != 0
        """The rows with no request time, which the log first shows when they come."""
        self.timed: Bools = ~self.unannounced & ~unpromised
        self.sure: Bools = rows.accepted | (rows.failure_cost > 0)
        self.stop, self.seen = self._first_rejections()
        """[L, S, T] When each cell's tail starts, or NEVER; and for each row, whether it came before that."""
        self.sure |= self.seen

    def _first_rejections(self) -> tuple[Floats, Bools]:
        doubtful = np.flatnonzero(~self.sure)
        cells, firsts = np.unique(self.cell[doubtful], return_index=True)
        firsts = doubtful[firsts]
        times = self.time[firsts]
        # Where times are cut to the hour or the date, the order of equal ones is lost, so all of them are seen.
        coarse = np.abs(times * 24 - np.round(times * 24)) < 1e-5
        stop = np.full(self.shape, NEVER)
        stop.flat[cells] = times + coarse / MINUTES
        seen = self.time < stop.take(self.cell)
        seen[firsts] = True
        return stop, seen
