"""Unconstraining: estimating demand from bookings that rejections have censored.

A cell's requests are counted up to its first rejection, and set against the share of its booking curve that had passed
by then, its exposure:

    seen ~ Poisson(demand * exposure),    censored demand = demand * censored share

`Bookings` finds these counts and shares, and `structural` pools them over cells to estimate the demand. The rejections
logged after a cell's first also measure its censored demand, but systems lose some and repeat others. `fit_reliability`
learns how much weight they deserve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.domain.history import Columns
from lockercap.domain.locker import Locker
from lockercap.forecast.censoring import Requests
from lockercap.forecast.exposure import observable_leads
from lockercap.forecast.grids import TINY, count, locker_totals, shares, weekly_sums
from lockercap.forecast.level_filter import filter_level
from lockercap.forecast.model import LEADS, MINUTES, BookingTiming, RejectionReliability, Volatility
from lockercap.learning.calendar import weekday

_NETWORK_REQUESTS = 60
"""A locker's own booking curve counts for as much as the network's once it has this many requests."""
_INFORMATIVE_REQUESTS = 30
"""A locker must have rejected this many requests to show how it logs them."""
_PRIOR_SPREAD = 0.25
"""Added to the lockers' squared deviations in rows per request, so that a few never seem to agree exactly."""


@dataclass(frozen=True)
class CensoredBookings(Columns):
    """What a log shows of each cell at some moment. Each array is [L, S, T]; see `Requests` for the terms."""

    seen: Floats
    """The requests up to and including the first rejection, on observable days."""
    exposure: Floats
    """The share of the booking curve in which they were made."""
    censored_share: Floats
    """The share of the booking curve that has passed since the first rejection."""
    censored_reliable: Floats
    """The reliable rows in that share."""
    censored_rejections: Floats
    """The other rows in it: rejections that may have been lost or repeated."""
    reliable: Floats
    """All the cell's reliable rows."""


class Bookings:
    """A shard's requests with each locker's own booking curves. `forecasting` is as in `observable_leads`."""

    def __init__(
        self, requests: Requests, timing: BookingTiming, lockers: Sequence[Locker], forecasting: bool = False
    ) -> None:
        self.requests, self._minutes = requests, timing.minutes
        self.days = np.arange(requests.shape[2])
        observable = observable_leads(requests, lockers, forecasting)
        self._observable = observable.take(requests.cell * LEADS + requests.lead)
        weekdays = weekday(requests.first_day + np.arange(7))
        curves = self._own_curves(timing.curve[:, weekdays], np.asarray(observable.all(axis=3)))
        curves = curves.take(self.days % 7, axis=2)
        self.unannounced = _unannounced_shares(requests)
        """[L, S, T] The share of each cell's parcels that have no request time, and so are asked for as they come."""
        if self.unannounced.any():
            curves *= 1 - self.unannounced[..., None]
            curves[..., 0] += self.unannounced
        self.curve = curves * observable
        """[L, S, T, K] The share of each cell's requests that is made at each lead; 0 where it is not observable."""
        self._by_lead = self.curve[..., ::-1].cumsum(axis=3)
        """[L, S, T, K] The cumulative curve, from the longest lead to the shortest."""
        self._uncensored_share = self._share_before_censoring()

    def known_before(self, day: int | Ints) -> CensoredBookings:
        """The counts and shares as `day` of the grid started: one day for all cells, or [T], one for each."""
        requests, shape = self.requests, self.requests.shape
        cutoff = np.broadcast_to(day, self.days.shape)
        step = cutoff - 1 - self.days + OUTLOOK_DAYS
        passed = self._by_lead[:, :, self.days, step.clip(0, OUTLOOK_DAYS)] * (step >= 0)
        exposure = np.ascontiguousarray(np.minimum(passed, self._uncensored_share))
        known = requests.time < cutoff[requests.day]
        seen, censored = known & self._observable & requests.seen, known & self._observable & ~requests.seen
        return CensoredBookings(
            seen=count(requests.cell[seen], shape),
            exposure=exposure,
            censored_share=np.ascontiguousarray(passed - exposure),
            censored_reliable=count(requests.cell[censored & requests.reliable], shape),
            censored_rejections=count(requests.cell[censored & ~requests.reliable], shape),
            reliable=count(requests.cell[known & requests.reliable], shape),
        )

    def _own_curves(self, network: Floats, complete: Bools) -> Floats:
        """[L, S, 7, K] The `network`'s curves, [S, 7, K], adjusted to the leads of each locker's own requests.

        Only past, uncensored cells that are `complete`, [L, S, T], count: those observable at every lead.
        """
        requests = self.requests
        complete = complete & (requests.censored_at == np.inf) & (self.days < requests.today)
        used = requests.timed & complete.take(requests.cell)
        own = count(requests.series[used] * LEADS + requests.lead[used], (*requests.shape[:2], LEADS))
        expected = (weekly_sums(count(requests.cell[used], requests.shape))[..., None] * network).sum(axis=2)
        prior = _NETWORK_REQUESTS * network.mean(axis=1) + TINY
        return shares(network * ((own + prior) / (expected + prior))[:, :, None])

    def _share_before_censoring(self) -> Floats:
        """[L, S, T] The share of each cell's curve that had passed at its first rejection; infinite if it has none."""
        censored_at = self.requests.censored_at
        cells = np.flatnonzero(censored_at < np.inf)
        time, option = censored_at.take(cells), cells // censored_at.shape[2] % censored_at.shape[1]
        lead = cells % censored_at.shape[2] - time.astype(np.int64)
        minute, part = np.divmod(time % 1 * MINUTES, 1)
        start, end = (self._minutes[option, minute.astype(np.int64) + step] for step in (0, 1))
        rest_of_day = self.curve.take(cells * LEADS + lead) * (1 - start - part * (end - start))
        share = np.full(censored_at.shape, np.inf)
        share.flat[cells] = np.maximum(self._by_lead.take(cells * LEADS + OUTLOOK_DAYS - lead) - rest_of_day, 0)
        return share


def _unannounced_shares(requests: Requests) -> Floats:
    """[L, S, T] The share of each cell's parcels that have no request time.

    It is filtered like a level, as it jumps when a log starts or stops giving request times.
    """
    if not requests.unannounced.any():
        return np.zeros(requests.shape)
    past = requests.day < requests.today
    every, unannounced = (count(requests.cell[rows], requests.shape) for rows in (past, past & requests.unannounced))
    mean = unannounced.sum(axis=2, keepdims=True) / np.maximum(every.sum(axis=2, keepdims=True), 1)
    factor = filter_level(
        unannounced, every * mean, Volatility.mix_spread, Volatility.fading, jump_chance=Volatility.jump_chance
    )
    return np.where(mean < 1, np.minimum(mean * factor, 1), 1)


def fit_reliability(observed: CensoredBookings, rate: Floats) -> RejectionReliability:
    """How well logged rejections match the censored demand that `rate`, [L, S, T], implies.

    `rate` must be learnt without those rows. Over the lockers with enough rejections:

        rows per request = logged rejections / implied rejections
        credibility = Poisson variance / the variance of the cells' scaled counts around the implied, at most 1
    """
    censored = rate * observed.censored_share
    rejected = censored - observed.censored_reliable
    logged, implied = observed.censored_rejections.sum(axis=(1, 2)), rejected.sum(axis=(1, 2))
    informative = (implied >= _INFORMATIVE_REQUESTS) & (logged > 0)
    if not informative.any():
        return RejectionReliability()
    own = logged[informative] / implied[informative]
    rows_per_request = float(logged[informative].sum() / implied[informative].sum())
    spread = (((own / rows_per_request - 1) ** 2).sum() + _PRIOR_SPREAD) / len(own)
    # If the rows were exact, a cell's censored demand would have Poisson variance alone.
    errors = observed.censored_rejections[informative] / own[:, None, None] - rejected[informative]
    weight = 1 / (1 + censored[informative])
    poisson_variance, variance = (censored[informative] * weight).sum(), (errors**2 * weight).sum()
    return RejectionReliability(
        rows_per_request, float(spread), float(poisson_variance / max(variance, poisson_variance))
    )


def censored_demand_from_log(
    observed: CensoredBookings, expected: Floats, reliability: RejectionReliability
) -> tuple[Floats, Floats]:
    """Each cell's censored demand by its logged rows, [L, S, T], and the credibility of that, [L, 1, 1].

        censored demand = reliable rows + other rejections / the locker's rows per request

    The locker's rows per request are judged against the `expected` censored demand, [L, S, T], and shrunk towards the
    network's. One that logs fewer than the network gets less credibility.
    """
    rejected = np.maximum(locker_totals(expected - observed.censored_reliable), 0)
    logged = locker_totals(observed.censored_rejections) / reliability.rows_per_request
    weight = 1 / (reliability.spread * reliability.credibility)
    own = (logged + weight) / (rejected + weight)
    size = observed.censored_reliable + observed.censored_rejections / (own * reliability.rows_per_request)
    return size, reliability.credibility * np.minimum(own, 1)
