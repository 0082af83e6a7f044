"""Booking curves: how many days ahead requests are made, and at what time of day.

Rejections censor the late part of the busiest cells, so raw shares would lean early. Instead, for each option:

    curve[k] is proportional to (requests seen at lead k) / (demand of the cells still uncensored at lead k)

The same holds for each minute of the day. A cell's demand is its count over its exposure, which depends on the curves
in turn, so the two are fitted in alternating rounds.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import History
from lockercap.domain.locker import Locker
from lockercap.forecast.censoring import Requests, mostly_promised, requested_since
from lockercap.forecast.due_days import fit_transit_hazard
from lockercap.forecast.exposure import observable_leads
from lockercap.forecast.grids import TINY, count, moving_sum, shares, weekly_sums
from lockercap.forecast.model import LEADS, MINUTES, BookingTiming, Volatility
from lockercap.learning.calendar import weekday

_ROUNDS = 6
"""Rounds of fitting, where any cell is censored."""
_PRIOR_REQUESTS = 5.0
"""The weight, in requests, of the broader estimate that each share is shrunk towards."""
_GUESSED_WEIGHT = 1e-3
"""The weight of a row with a guessed time: such rows shape a curve only where there are no others."""
_PRIOR_CURVE = 0.01 * shares(0.6 ** np.arange(LEADS))
"""[K] Counts added to every curve, so that no lead is impossible at a locker that differs from the network."""
_LEAD = np.arange(LEADS)


def fit_timing(history: History, first_day: int, holidays: Bools) -> BookingTiming:
    """Each option's booking curves and transit, from the requests since `first_day`. `holidays` is [L, T] from then."""
    rows, options = requested_since(history, first_day), len(history.options)
    promised = mostly_promised(history.parcels, options)
    promised[np.bincount(history.parcels.option, minlength=options) == 0] = promised.any()
    transit, holiday_transit = fit_transit_hazard(rows, options, history.today, holidays, first_day)
    dated = rows.promised < NEVER
    leads = np.clip(rows.promised[dated] - np.floor(rows.requested[dated]), 0, OUTLOOK_DAYS)
    logged_lead = count(rows.option[dated], (options,), leads) / np.maximum(count(rows.option[dated], (options,)), 1)

    requests = Requests(history, first_day, promised, logged_lead)
    curve, minutes = _fit_curves(requests, history.lockers)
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


def _fit_curves(requests: Requests, lockers: Sequence[Locker]) -> tuple[Floats, Floats]:
    """`BookingTiming.curve`, [S, 7, K], and `BookingTiming.minutes`, [S, MINUTES + 1]."""
    fit = _CurveFit(requests, lockers)
    for _ in range(_ROUNDS if len(fit.censored) else 2):
        fit.refine()
    return np.roll(fit.curve, weekday(np.array(requests.first_day)), axis=1), _cumulative(fit.minutes)


def _cumulative(minutes: Floats) -> Floats:
    """From each minute's share, [S, MINUTES], to the share before each minute starts, [S, MINUTES + 1]."""
    return np.concatenate([np.zeros((len(minutes), 1)), minutes.cumsum(axis=1)], axis=1)


class _CurveFit:
    """The state of the alternating fit: `curve`, [S, 7, K], and `minutes`, [S, MINUTES], each summing to 1.

    Weekdays count from the first day of the requests' grid.
    """

    def __init__(self, requests: Requests, lockers: Sequence[Locker]) -> None:
        shape, options = requests.shape, requests.shape[1]
        self.days = np.arange(shape[2])
        made_on = self.days[:, None] - np.arange(LEADS)
        observable = observable_leads(requests, lockers) & (made_on < requests.today)
        self.visible = (observable & (made_on < requests.censored_at[..., None])).astype(np.float32)
        """[L, S, T, K] The share of a cell's requests at each lead that could be seen: 0, 1, or part of a day."""
        cells = np.flatnonzero(requests.censored_at < NEVER)
        censor_day, censor_minute = np.divmod(requests.censored_at.take(cells) * MINUTES - 1e-4, MINUTES)
        places = cells * LEADS + np.minimum(cells % shape[2] - censor_day.astype(np.int64), LEADS - 1)
        cut_short = observable.take(places)
        self.censored, self.censor_minute = places[cut_short], censor_minute[cut_short].astype(np.int64)
        """The flat indexes in `visible` of the days that a first rejection cut short, and its minute."""

        option, lead = requests.option, requests.lead
        minute = np.minimum((requests.time % 1 * MINUTES + 1e-4).astype(np.int64), MINUTES - 1)
        weight = np.where(requests.timed, 1, _GUESSED_WEIGHT)
        self.logged_curve = shares(count(option * LEADS + lead, (options, LEADS), weight) + _PRIOR_CURVE)
        logged_minutes = count(option * MINUTES + minute, (options, MINUTES), weight)
        self.logged_minutes = shares(logged_minutes + shares(logged_minutes.sum(axis=0)))

        seen = requests.timed & requests.seen & observable.take(requests.cell * LEADS + lead)
        self.by_cell = count(requests.cell[seen], shape)
        self.by_lead = count(((option * 7 + requests.day % 7) * LEADS + lead)[seen], (options, 7, LEADS))
        self.by_minute = count((option * MINUTES + minute)[seen], (options, MINUTES))
        self.curve, self.minutes = self.logged_curve[:, None].repeat(7, axis=1), self.logged_minutes

    def refine(self) -> None:
        """One round: estimate each cell's demand from the curves, then the curves from that demand."""
        options, days = self.visible.shape[1:3]
        option = self.censored // (days * LEADS) % options
        self.visible.flat[self.censored] = _cumulative(self.minutes)[option, self.censor_minute + 1]
        curve = self.curve.take(self.days % 7, axis=1)
        exposure = np.einsum("lstk,stk->lst", self.visible, curve)
        demand = self._demand(exposure)

        cells, leads = np.divmod(self.censored, LEADS)
        censored_demand = demand.take(cells) * curve[option, cells % days, leads]
        whole_days = (demand * exposure).sum(axis=(0, 2)) - count(
            option, (options,), censored_demand * self.visible.take(self.censored)
        )
        until = count(option * MINUTES + self.censor_minute, (options, MINUTES), censored_demand)
        demand_at_risk = np.maximum(whole_days, 0)[:, None] + until[:, ::-1].cumsum(axis=1)[:, ::-1]
        self.minutes = shares(
            (self.by_minute + _PRIOR_REQUESTS * self.logged_minutes) / (demand_at_risk + _PRIOR_REQUESTS)
        )
        self.curve = self._curves(weekly_sums(np.einsum("lstk,lst->skt", self.visible, demand)).swapaxes(1, 2))

    def _demand(self, exposure: Floats) -> Floats:
        """[L, S, T] A rough estimate of each cell's demand, given its exposure.

        It is the mean of its locker and option, times factors for the weekday, the 15 days around it and the day
        itself.
        """
        seen = self.by_cell
        mean = seen.sum(axis=2, keepdims=True) / (exposure.sum(axis=2, keepdims=True) + TINY)
        week = (weekly_sums(seen) + _PRIOR_REQUESTS) / (weekly_sums(exposure) * mean + _PRIOR_REQUESTS)
        demand: Floats = mean * week.take(self.days % 7, axis=2)
        for reach in (7, 0):
            counts, expected = (
                moving_sum(each.sum(axis=1, keepdims=True), reach) for each in (seen, demand * exposure)
            )
            demand *= (1 + Volatility.day_noise * counts) / (1 + Volatility.day_noise * expected)
        return demand

    def _curves(self, demand_at_risk: Floats) -> Floats:
        """[S, 7, K] The booking curves: the requests seen at each lead over `demand_at_risk`, of the same shape.

        Each weekday's is shrunk towards the option's common curve, unless the weekdays differ by more than Poisson
        variance, as when promises skip the weekend.
        """
        seen = self.by_lead
        common = (seen.sum(axis=1) + _PRIOR_REQUESTS * self.logged_curve) / (
            demand_at_risk.sum(axis=1) + _PRIOR_REQUESTS
        )
        expected = demand_at_risk * common[:, None]
        excess = (((seen - expected) ** 2 - expected) / (expected + 1)).sum(axis=(1, 2))
        variance = (np.maximum(excess, 0) / (expected.sum(axis=(1, 2)) + _PRIOR_REQUESTS))[:, None, None]
        return shares(common[:, None] * (1 + variance * seen) / (1 + variance * expected))
