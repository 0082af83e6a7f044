"""The structural estimate: level x weekday x mix x season, followed day by day and updated by bookings in hand.

Every factor is the mean of a gamma distribution that starts at 1 and learns from Poisson counts. So a locker with no
past gets the network's demand for its size, and one with a long past gets its own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.forecast.grids import TINY, locker_totals, weekly_sums
from lockercap.forecast.level_filter import filter_level
from lockercap.forecast.model import RejectionReliability, Volatility
from lockercap.forecast.unconstraining import CensoredBookings, logged_tails

_PRIOR_REQUESTS = 2.0
"""How many requests the network's level and mix are worth at a locker."""
_MOST_TIMES_SEEN = 10
"""A rate is at most twice the usual one, plus this many times the most requests seen for any day."""
_USUAL_WEEKDAYS = 3
"""How many weekdays the network's spread is worth against the evidence of one."""


@dataclass(frozen=True)
class Estimate:
    """Each is [L, S, T], in requests."""

    usual: Floats
    """A cell's mean demand from the whole window, before any drift."""
    rate: Floats
    """Its mean demand, given all that is known."""
    unseen: Floats
    """The requests in its tail that are not sure."""


def estimate(
    evidence: CensoredBookings, prior: Floats, pace: Volatility, reliability: RejectionReliability
) -> Estimate:
    """`prior` is [L, S, T]: the demand that the network's pattern and the season lead us to expect."""
    usual, rate = _follow(evidence.seen, evidence.seen_share, prior, pace)
    tail = rate * evidence.tail_share
    if reliability.credibility and evidence.tail_share.any():
        logged, credibility = logged_tails(evidence, tail, reliability)
        share = evidence.seen_share + credibility * evidence.tail_share
        usual, rate = _follow(evidence.seen + credibility * logged, share, prior, pace)
        tail = (1 - credibility) * rate * evidence.tail_share + credibility * logged
    return Estimate(usual, rate, np.maximum(tail - evidence.tail_sure, 0))


def _follow(seen: Floats, share: Floats, prior: Floats, pace: Volatility) -> tuple[Floats, Floats]:
    """The usual demand and the current one. The locker's total is followed first, and the options only share it out."""
    by_day = seen.sum(axis=1, keepdims=True)

    def level_of(expected: Floats) -> Floats:
        return filter_level(by_day, expected, pace.level_spread, pace.fading, pace.day_noise, pace.jump_chance)

    usual = _usual(seen, share, prior)
    expected = (usual * share).sum(axis=1, keepdims=True)
    # The week is learnt against the level, or a rise in mid-week would pass for a weekday's habit.
    days = weekly_sums(share.max(axis=1, keepdims=True, initial=0))
    week = _own_week(weekly_sums(by_day), weekly_sums(expected * level_of(expected)), days, pace)
    week = week.take(np.arange(seen.shape[2]) % 7, axis=2)
    usual, expected = usual * week, expected * week
    level = level_of(expected)
    level *= (1 + pace.day_noise * by_day) / (1 + pace.day_noise * expected * level)
    # A burst in a sliver of the booking curve would otherwise stand for any number of requests.
    room = _MOST_TIMES_SEEN * by_day.max(axis=2, keepdims=True) / (usual.sum(axis=1, keepdims=True) + TINY)
    rate = usual * np.minimum(level, 2 + room)
    mixed = rate * filter_level(seen, rate * share, pace.mix_spread, pace.fading)
    return usual, mixed * (rate.sum(axis=1, keepdims=True) / (mixed.sum(axis=1, keepdims=True) + TINY))


def _usual(seen: Floats, share: Floats, prior: Floats) -> Floats:
    """The prior, times the locker's own level and mix of options."""
    counts, expected = (each.sum(axis=2, keepdims=True) for each in (seen, prior * share))
    level = (locker_totals(counts) + _PRIOR_REQUESTS) / (locker_totals(expected) + _PRIOR_REQUESTS)
    mix = (counts + _PRIOR_REQUESTS) / (expected * level + _PRIOR_REQUESTS)
    mix *= (locker_totals(expected) + TINY) / (locker_totals(expected * mix) + TINY)
    usual: Floats = prior * level * mix
    return usual


def _own_week(counts: Floats, expected: Floats, days: Floats, pace: Volatility) -> Floats:
    """[L, 1, 7] A factor on each weekday. One far from the network's, such as a closing day, leans on it less."""
    steadiness = 1 / (1 + pace.day_noise * expected / (days + TINY))
    spread: float | Floats = pace.weekday_spread
    for _ in range(3):
        doubt = 1 + spread * steadiness * expected
        week: Floats = (1 + spread * steadiness * counts) / doubt
        spread = (_USUAL_WEEKDAYS * pace.weekday_spread + (week - 1) ** 2 + spread / doubt) / (_USUAL_WEEKDAYS + 1)
        # It takes several such weekdays to show a habit, and a burst on one of them must not run away with it.
        spread = np.minimum(spread, pace.weekday_spread + days**2)
    return week
