"""Booking curves: how many days ahead requests are made, and at what time of day.

Rejections hide the late part of the busiest cells, so plain shares would lean early. Instead, the requests seen at each
lead and minute are divided by the demand of the cells that were still being seen then. That demand depends on the
curves in turn, so the two are fitted in rounds.

Learning when requests are made and when they fall due.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REQUEST, History, Parcels
from lockercap.domain.locker import Locker
from lockercap.forecast.censoring import Requests, mostly_promised, since
from lockercap.forecast.exposure import watched_leads
from lockercap.forecast.grids import TINY, count, moving_sum, shares, weekly_sums
from lockercap.forecast.model import LEADS, MINUTES, BookingTiming, Volatility
from lockercap.learning.calendar import weekday

_ROUNDS = 6
_PRIOR_REQUESTS = 5.0
_GUESSED_WEIGHT = 1e-3
"""Guessed times shape a curve only where there are no others."""
_ANY_CURVE = 0.01 * shares(0.6 ** np.arange(LEADS))
"""Leaves room at every lead for a locker whose requests differ from the network's."""
_LEAD = np.arange(LEADS)
_PRIOR_ROWS = 5.0
"""How many rows' worth of weight a broader estimate has against a narrower one."""


def fit_curves(requests: Requests, lockers: Sequence[Locker]) -> tuple[Floats, Floats]:
    """`Timing.curve` and `Timing.minutes`."""
    fit = _Fit(requests, lockers)
    for _ in range(_ROUNDS if len(fit.stopped) else 2):
        fit.refine()
    return np.roll(fit.curve, weekday(np.array(requests.first_day)), axis=1), _before_each(fit.minutes)


def _before_each(minutes: Floats) -> Floats:
    return np.concatenate([np.zeros((len(minutes), 1)), minutes.cumsum(axis=1)], axis=1)


class _Fit:
    """Weekdays count from the first day of the requests' grid."""

    def __init__(self, requests: Requests, lockers: Sequence[Locker]) -> None:
        shape, options = requests.shape, requests.shape[1]
        self.days = np.arange(shape[2])
        made_on = self.days[:, None] - np.arange(LEADS)
        watched = watched_leads(requests, lockers) & (made_on < requests.today)
        self.sight = (watched & (made_on < requests.stop[..., None])).astype(np.float32)
        """[L, S, T, K] The share of each day's requests for each cell that could be seen."""
        cells = np.flatnonzero(requests.stop < NEVER)
        stop_day, stop_minute = np.divmod(requests.stop.take(cells) * MINUTES - 1e-4, MINUTES)
        places = cells * LEADS + np.minimum(cells % shape[2] - stop_day.astype(np.int64), LEADS - 1)
        cut_short = watched.take(places)
        self.stopped, self.stop_minute = places[cut_short], stop_minute[cut_short].astype(np.int64)
        """The places in `sight` of the days that a first rejection cut short, and its minute."""

        option, lead = requests.option, requests.lead
        minute = np.minimum((requests.time % 1 * MINUTES + 1e-4).astype(np.int64), MINUTES - 1)
        weight = np.where(requests.timed, 1, _GUESSED_WEIGHT)
        self.logged_curve = shares(count(option * LEADS + lead, (options, LEADS), weight) + _ANY_CURVE)
        logged_minutes = count(option * MINUTES + minute, (options, MINUTES), weight)
        self.logged_minutes = shares(logged_minutes + shares(logged_minutes.sum(axis=0)))

        seen = requests.timed & requests.seen & watched.take(requests.cell * LEADS + lead)
        self.by_cell = count(requests.cell[seen], shape)
        self.by_lead = count(((option * 7 + requests.day % 7) * LEADS + lead)[seen], (options, 7, LEADS))
        self.by_minute = count((option * MINUTES + minute)[seen], (options, MINUTES))
        self.curve, self.minutes = self.logged_curve[:, None].repeat(7, axis=1), self.logged_minutes

    def refine(self) -> None:
        options, days = self.sight.shape[1:3]
        option = self.stopped // (days * LEADS) % options
        self.sight.flat[self.stopped] = _before_each(self.minutes)[option, self.stop_minute + 1]
        curve = self.curve.take(self.days % 7, axis=1)
        share = np.einsum("lstk,stk->lst", self.sight, curve)
        demand = self._demand(share)

        cells, leads = np.divmod(self.stopped, LEADS)
        cut_short = demand.take(cells) * curve[option, cells % days, leads]
        whole_days = (demand * share).sum(axis=(0, 2)) - count(
            option, (options,), cut_short * self.sight.take(self.stopped)
        )
        until = count(option * MINUTES + self.stop_minute, (options, MINUTES), cut_short)
        in_sight = np.maximum(whole_days, 0)[:, None] + until[:, ::-1].cumsum(axis=1)[:, ::-1]
        self.minutes = shares((self.by_minute + _PRIOR_REQUESTS * self.logged_minutes) / (in_sight + _PRIOR_REQUESTS))
        self.curve = self._curves(weekly_sums(np.einsum("lstk,lst->skt", self.sight, demand)).swapaxes(1, 2))

    def _demand(self, share: Floats) -> Floats:
        """[L, S, T] Each cell's demand, roughly: a mean for its weekday, the locker's fortnight, and the day's luck."""
        seen = self.by_cell
        mean = seen.sum(axis=2, keepdims=True) / (share.sum(axis=2, keepdims=True) + TINY)
        week = (weekly_sums(seen) + _PRIOR_REQUESTS) / (weekly_sums(share) * mean + _PRIOR_REQUESTS)
        demand: Floats = mean * week.take(self.days % 7, axis=2)
        for reach in (7, 0):
            counts, expected = (moving_sum(each.sum(axis=1, keepdims=True), reach) for each in (seen, demand * share))
            demand *= (1 + Volatility.day_noise * counts) / (1 + Volatility.day_noise * expected)
        return demand

    def _curves(self, in_sight: Floats) -> Floats:
        """[S, 7, K] Weekdays get curves of their own as far as they differ, as when promises skip the weekend."""
        seen = self.by_lead
        common = (seen.sum(axis=1) + _PRIOR_REQUESTS * self.logged_curve) / (in_sight.sum(axis=1) + _PRIOR_REQUESTS)
        expected = in_sight * common[:, None]
        excess = (((seen - expected) ** 2 - expected) / (expected + 1)).sum(axis=(1, 2))
        spread = (np.maximum(excess, 0) / (expected.sum(axis=(1, 2)) + _PRIOR_REQUESTS))[:, None, None]
        return shares(common[:, None] * (1 + spread * seen) / (1 + spread * expected))


def fit_timing(history: History, first_day: int, holidays: Bools) -> BookingTiming:
    """From the requests since `first_day`; `holidays` is [L, T] from that day."""
    rows, options = since(history, first_day), len(history.options)
    promised = mostly_promised(history.parcels, options)
    promised[np.bincount(history.parcels.option, minlength=options) == 0] = promised.any()
    transit, holiday_transit = _transit(rows, options, history.today, holidays, first_day)
    dated = rows.promised < NEVER
    leads = np.clip(rows.promised[dated] - np.floor(rows.requested[dated]), 0, OUTLOOK_DAYS)
    logged_lead = count(rows.option[dated], (options,), leads) / np.maximum(count(rows.option[dated], (options,)), 1)

    requests = Requests(history, first_day, promised, logged_lead)
    curve, minutes = fit_curves(requests, history.lockers)
    by_weekday = shares(count(requests.option * 7 + weekday(first_day + requests.day), (options, 7)))
    lead_days = np.where(promised[:, None], curve @ _LEAD, np.cumprod(1 - transit, axis=2).sum(axis=2))
    return BookingTiming(
        promised=promised,
        curve=np.where(promised[:, None, None], curve, _LEAD == 0),
        minutes=minutes,
        transit=transit,
        holiday_transit=holiday_transit,
        lead_days=(lead_days * by_weekday).sum(axis=1),
    )


def _transit(rows: Parcels, options: int, today: int, holidays: Bools, first_day: int) -> tuple[Floats, Floats]:
    """See `BookingTiming.transit` and `BookingTiming.holiday_transit`. Parcels still on their way are censored.

    Rows with guessed times teach only an option that has no others, whose parcels then come as they are asked for.
    """
    usable = rows.accepted & (rows.promised == NEVER)
    timed = usable & (rows.guessed & (GUESSED_REQUEST | GUESSED_DELIVERY) == 0)
    rows = rows.take(timed | (usable & (count(rows.option, (options,), timed) == 0)[rows.option]))
    made, came = rows.requested.astype(np.int64), np.minimum(rows.delivered, rows.failed)
    last = np.minimum(np.minimum(came, rows.cancelled), today - 1).astype(np.int64)
    group = (rows.option * 7 + weekday(made)) * LEADS
    arrived, waited = np.zeros((2, 2, options, 7, LEADS))
    for lead in _LEAD:
        there = np.flatnonzero(last >= made + lead)
        on_holiday = holidays[rows.locker[there], made[there] + lead - first_day]
        places = on_holiday * arrived[0].size + group[there] + lead
        waited += count(places, waited.shape)
        arrived += count(places, waited.shape, came[there] < made[there] + lead + 1)

    by_lead = (arrived[0].sum(axis=1) + 0.5) / (waited[0].sum(axis=1) + 1)
    lands_on = np.eye(7)[(np.arange(7)[:, None] + _LEAD) % 7]
    expected = np.einsum("swk,wkd->sd", waited[0] * by_lead[:, None], lands_on)
    by_weekday = (np.einsum("swk,wkd->sd", arrived[0], lands_on) + 1) / (expected + 1)
    prior = np.minimum(by_lead[:, None] * np.einsum("sd,wkd->swk", by_weekday, lands_on), 1)
    chance = (arrived[0] + _PRIOR_ROWS * prior) / (waited[0] + _PRIOR_ROWS)
    return chance, np.minimum((arrived[1].sum(axis=(1, 2)) + 1) / ((waited[1] * chance).sum(axis=(1, 2)) + 2), 1)
