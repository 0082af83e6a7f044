"""What a log shows of each cell's demand: how many requests were seen, in what share of its booking curve.

What the rejections logged after a cell's first say of its demand. Systems lose some of them and repeat others.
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
from lockercap.forecast.exposure import watched_leads
from lockercap.forecast.grids import TINY, count, locker_totals, shares, weekly_sums
from lockercap.forecast.level_filter import filter_level
from lockercap.forecast.model import LEADS, MINUTES, BookingTiming, RejectionReliability, Volatility
from lockercap.learning.calendar import weekday

_NETWORK_REQUESTS = 60
"""A locker's own booking curve counts for as much as the network's once it has this many requests."""
_TELLING_REQUESTS = 30
"""A locker must have turned away this many requests to show how it logs them."""
_PRIOR_SPREAD = 0.25


@dataclass(frozen=True)
class CensoredBookings(Columns):
    """Each is [L, S, T]. Seen, sure and tail are as in `Requests`; a share is of the cell's booking curve."""

    seen: Floats
    seen_share: Floats
    tail_share: Floats
    tail_sure: Floats
    tail_rejected: Floats
    sure: Floats


class Bookings:
    """A shard's requests against each locker's booking curves. `tonight` is as in `watched_leads`."""

    def __init__(
        self, requests: Requests, timing: BookingTiming, lockers: Sequence[Locker], tonight: bool = False
    ) -> None:
        self.requests, self._minutes = requests, timing.minutes
        self.days = np.arange(requests.shape[2])
        watched = watched_leads(requests, lockers, tonight)
        self._watched = watched.take(requests.cell * LEADS + requests.lead)
        weekdays = weekday(requests.first_day + np.arange(7))
        curves = self._own_curves(timing.curve[:, weekdays], np.asarray(watched.all(axis=3)))
        curves = curves.take(self.days % 7, axis=2)
        self.unannounced = _unannounced_shares(requests)
        """[L, S, T] The share of each cell's parcels that have no request time, and so are asked for as they come."""
        if self.unannounced.any():
            curves *= 1 - self.unannounced[..., None]
            curves[..., 0] += self.unannounced
        self.curve = curves * watched
        """[L, S, T, K] The share of each cell's requests that is made at each lead on a day that shows demand."""
        self._by_lead = self.curve[..., ::-1].cumsum(axis=3)
        self._stop_share = self._share_at_stop()

    def known_before(self, day: int | Ints) -> CensoredBookings:
        """The evidence as a day started: one day for all cells, or one for each of the T."""
        requests, shape = self.requests, self.requests.shape
        cutoff = np.broadcast_to(day, self.days.shape)
        step = cutoff - 1 - self.days + OUTLOOK_DAYS
        passed = self._by_lead[:, :, self.days, step.clip(0, OUTLOOK_DAYS)] * (step >= 0)
        seen_share = np.ascontiguousarray(np.minimum(passed, self._stop_share))
        known = requests.time < cutoff[requests.day]
        seen, tail = known & self._watched & requests.seen, known & self._watched & ~requests.seen
        return CensoredBookings(
            seen=count(requests.cell[seen], shape),
            seen_share=seen_share,
            tail_share=np.ascontiguousarray(passed - seen_share),
            tail_sure=count(requests.cell[tail & requests.sure], shape),
            tail_rejected=count(requests.cell[tail & ~requests.sure], shape),
            sure=count(requests.cell[known & requests.sure], shape),
        )

    def _own_curves(self, network: Floats, whole: Bools) -> Floats:
        """[L, S, 7, K] The network's curves, bent towards the leads of the locker's own fully seen cells."""
        requests = self.requests
        whole = whole & (requests.stop == np.inf) & (self.days < requests.today)
        used = requests.timed & whole.take(requests.cell)
        own = count(requests.series[used] * LEADS + requests.lead[used], (*requests.shape[:2], LEADS))
        expected = (weekly_sums(count(requests.cell[used], requests.shape))[..., None] * network).sum(axis=2)
        prior = _NETWORK_REQUESTS * network.mean(axis=1) + TINY
        return shares(network * ((own + prior) / (expected + prior))[:, :, None])

    def _share_at_stop(self) -> Floats:
        stop = self.requests.stop
        cells = np.flatnonzero(stop < np.inf)
        time, option = stop.take(cells), cells // stop.shape[2] % stop.shape[1]
        lead = cells % stop.shape[2] - time.astype(np.int64)
        minute, part = np.divmod(time % 1 * MINUTES, 1)
        start, end = (self._minutes[option, minute.astype(np.int64) + step] for step in (0, 1))
        rest_of_day = self.curve.take(cells * LEADS + lead) * (1 - start - part * (end - start))
        share = np.full(stop.shape, np.inf)
        share.flat[cells] = np.maximum(self._by_lead.take(cells * LEADS + OUTLOOK_DAYS - lead) - rest_of_day, 0)
        return share


def _unannounced_shares(requests: Requests) -> Floats:
    """[L, S, T] It is followed like a level, as it jumps when a log starts or stops giving request times."""
    if not requests.unannounced.any():
        return np.zeros(requests.shape)
    past = requests.day < requests.today
    every, unannounced = (count(requests.cell[rows], requests.shape) for rows in (past, past & requests.unannounced))
    mean = unannounced.sum(axis=2, keepdims=True) / np.maximum(every.sum(axis=2, keepdims=True), 1)
    factor = filter_level(
        unannounced, every * mean, Volatility.mix_spread, Volatility.fading, jump_chance=Volatility.jump_chance
    )
    return np.where(mean < 1, np.minimum(mean * factor, 1), 1)


def fit_reliability(evidence: CensoredBookings, rate: Floats) -> RejectionReliability:
    """Compares the rows logged in the tails with the requests that `rate`, learnt without those rows, implies."""
    tail = rate * evidence.tail_share
    missed = tail - evidence.tail_sure
    logged, implied = evidence.tail_rejected.sum(axis=(1, 2)), missed.sum(axis=(1, 2))
    telling = (implied >= _TELLING_REQUESTS) & (logged > 0)
    if not telling.any():
        return RejectionReliability()
    own = logged[telling] / implied[telling]
    rows_per_request = float(logged[telling].sum() / implied[telling].sum())
    spread = (((own / rows_per_request - 1) ** 2).sum() + _PRIOR_SPREAD) / len(own)
    # If the rows were exact, a tail's size would stray from its mean by Poisson chance alone.
    errors = evidence.tail_rejected[telling] / own[:, None, None] - missed[telling]
    weight = 1 / (1 + tail[telling])
    chance, scatter = (tail[telling] * weight).sum(), (errors**2 * weight).sum()
    return RejectionReliability(rows_per_request, float(spread), float(chance / max(scatter, chance)))


def logged_tails(
    evidence: CensoredBookings, expected: Floats, reliability: RejectionReliability
) -> tuple[Floats, Floats]:
    """Each tail's size as its logged rows tell it, [L, S, T], and how far to believe that, [L, 1, 1]."""
    missed = np.maximum(locker_totals(expected - evidence.tail_sure), 0)
    logged = locker_totals(evidence.tail_rejected) / reliability.rows_per_request
    weight = 1 / (reliability.spread * reliability.credibility)
    own = (logged + weight) / (missed + weight)
    size = evidence.tail_sure + evidence.tail_rejected / (own * reliability.rows_per_request)
    return size, reliability.credibility * np.minimum(own, 1)
