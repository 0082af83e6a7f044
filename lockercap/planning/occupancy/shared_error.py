"""How far a locker's demand and pickups stray from what its last weeks suggest, learnt from its own past year.

Chance averages out over many parcels, but an error that they share does not, so it sets a busy locker's band.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, STAND_IN, History, Parcels
from lockercap.domain.plan import LockerPlan
from lockercap.learning.calendar import holiday_mask, shut_mask
from lockercap.planning.occupancy.band import TAIL

_WEEKS = 52
_DAYS = 7 * _WEEKS
_MEMORIES = (7, 21, 63)
"""In days. A past week is foreseen from the mean of so many days before it, and the best memory counts."""
_FEWEST_PARCELS = 5
"""Where fewer were foreseen, chance hides any other error."""
_PRIOR_DAYS = 14
"""The network's figure counts as this many days of a locker's own."""
_HALF_BAND = NormalDist().inv_cdf(1 - TAIL)


class SharedError(NamedTuple):
    """Errors that parcels share, as relative variances: n parcels get a variance of drift * n**2 from each."""

    day: float
    """Of one day's requests, around the level of their week."""
    level: float
    """Of the level of requests, for all of the week ahead."""
    pace: float
    """Of the daily chance of a pickup, for all of the week ahead."""
    correlation: float
    """Not a variance: of the errors in level and pace. In a break fewer parcels come, but they stay longer."""

    @staticmethod
    def of_network(plan: LockerPlan) -> SharedError:
        """For a locker with no past: the demand forecast's own error, of which half is taken to last all week."""
        return SharedError(plan.demand.noise / 2, plan.demand.noise / 2, 0.0, 0.0)


def learn_shared_errors(history: History, plans: Sequence[LockerPlan]) -> list[SharedError]:
    """One for each plan, from its own locker's rows in the cut history that it was made from."""
    bounds, first_day = history.bounds(), history.today - _DAYS
    spans = {each.locker_id: slice(*bounds[number : number + 2]) for number, each in enumerate(history.lockers)}
    return [_drift(history.parcels.take(spans[plan.locker.locker_id]), first_day, plan) for plan in plans]


def _drift(rows: Parcels, first_day: int, plan: LockerPlan) -> SharedError:
    rows, network = rows.take(rows.accepted & (rows.guessed & STAND_IN == 0)), SharedError.of_network(plan)
    # The models know of closures and holidays, so what those do is no error of theirs.
    ordinary = ~(shut_mask([plan.locker], first_day, _DAYS) | holiday_mask([plan.locker], first_day, _DAYS))[0]
    ordinary &= first_day + np.arange(_DAYS) >= np.floor(rows.requested.min(initial=NEVER))
    requests = _by_day(rows.requested[~rows.second_attempt], first_day) * ordinary
    day, unevenness = _day_drift(requests, ordinary, network.day)
    level, level_errors = _week_drift(requests, ordinary * 1.0, ordinary, 1.0, day * unevenness, network.level)

    stays = rows.take((rows.guessed & (GUESSED_DELIVERY | GUESSED_REMOVAL) == 0) & (rows.delivered < NEVER))
    came, left = _by_day(stays.delivered, first_day), _by_day(stays.removed, first_day)
    before = ((stays.delivered < first_day) & (stays.removed >= first_day)).sum()
    waiting, left = (before + (came - left).cumsum() + left) * ordinary, left * ordinary
    by_chance = plan.stay.pickup_noise * (1 - left.sum() / max(waiting.sum(), 1))
    pace, pace_errors = _week_drift(left, waiting, ordinary, by_chance, 0.0, network.pace)
    return SharedError(day, level, pace, _correlation(level_errors, pace_errors))


def _by_day(times: Floats, first_day: int) -> Floats:
    days = times[(times >= first_day) & (times < first_day + _DAYS)] - first_day
    return np.bincount(days.astype(np.intp), minlength=_DAYS).astype(np.float64)


def _day_drift(requests: Floats, ordinary: Bools, prior: float) -> tuple[float, float]:
    """`SharedError.day`, from each day beside its usual share p of its week; and the sum of p**2, which is the part of it
    that is left in a week's total."""
    weeks = requests.reshape(_WEEKS, 7)[ordinary.reshape(_WEEKS, 7).all(axis=1)]
    if len(weeks) < 2 or not weeks.any():
        return prior, 1 / 7
    share = weeks.sum(axis=0) / weeks.sum()
    foreseen, unevenness = weeks.sum(axis=1, keepdims=True) * share, float(share @ share)
    # The week's total and the shares come from the same days, which hides some of their error.
    squares = (weeks - foreseen) ** 2 * len(weeks) / (len(weeks) - 1)
    shown = 1 - 2 * share + unevenness
    told = (foreseen >= _FEWEST_PARCELS) & (shown > 0)
    return _shared(squares[told], (foreseen * (1 - share))[told], (foreseen**2 * shown)[told], prior), unevenness


def _week_drift(
    counts: Floats, exposure: Floats, ordinary: Bools, noise: float, of_days: float, prior: float
) -> tuple[float, Floats]:
    """The error in a rate, counts / exposure, over the week from each past night, as foreseen from the days before:
    its relative variance, and each night's error as a log ratio.

    Of n foreseen, a variance of noise * n + of_days * n**2 is put down to other causes.
    """
    counted, exposed, ordinaries = (np.concatenate([[0], each.cumsum()]) for each in (counts, exposure, ordinary))
    nights = np.arange(7, _DAYS - 6)
    nights = nights[ordinaries[nights + 7] - ordinaries[nights - 7] == 14]
    actual, ahead = (each[nights + 7] - each[nights] for each in (counted, exposed))

    def with_memory(days: int) -> tuple[float, Floats]:
        seen, over = (each[nights] - each[np.maximum(nights - days, 0)] for each in (counted, exposed))
        foreseen = ahead * seen / np.maximum(over, 1)
        told = foreseen >= _FEWEST_PARCELS
        squares, many = (actual - foreseen)[told] ** 2, foreseen[told]
        return _shared(squares, noise * many + of_days * many**2, many**2, prior), np.log((actual + 1) / (foreseen + 1))

    return min(map(with_memory, _MEMORIES), key=lambda each: each[0])


def _correlation(some: Floats, others: Floats) -> float:
    """Around 0, and shrunk towards it where there are few nights."""
    size = np.sqrt((some @ some) * (others @ others))
    return float(some @ others / size * len(some) / (len(some) + _PRIOR_DAYS)) if size else 0.0


def _shared(squares: Floats, by_chance: Floats, scale: Floats, prior: float) -> float:
    """The v for which a band with a variance of by_chance + v * scale would have held as many past errors as it should.

    The errors' mean square would not do: a few leaps, as when a term starts, would widen the band all year.
    """
    if not len(squares):
        return prior
    own = max(float(np.quantile((squares / _HALF_BAND**2 - by_chance) / scale, 1 - 2 * TAIL)), 0)
    return (len(squares) * own + _PRIOR_DAYS * prior) / (len(squares) + _PRIOR_DAYS)
