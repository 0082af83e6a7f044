"""Pickups that were never logged: how long a parcel with no pickup is still believed to be inside.

This is a mixture cure model. A share p of a locker's pickups goes unlogged, and a share S(a) of its logged stays lasts
longer than a. For a parcel of age a with no pickup,

    odds that it has gone = p (1 - S(a)) / ((1 - p) S(a)),  or about p / S(a).

It stops holding a door at the age where S(a) = p / ODDS_OF_GONE.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.domain.locker import Locker

ODDS_OF_GONE = 4
"""Above 1, as a door that is wrongly taken to be free costs more than one that is wrongly taken to be in use."""
_MEMORY_DAYS = 182
_LEAST_SETTLED_DAYS = 14
"""A missing pickup is known to be lost only after this long, and after twice the longest logged stay."""
_LEAST_LOSSES = 3
"""Pickups of this many delivery days must be lost before a locker is taken to lose them."""


def stay_limits(
    lockers: Sequence[Locker], bounds: Ints, delivered: Floats, removed: Floats, now: float, lost_after_days: int
) -> Floats:
    """[lockers] The age in days past which a parcel with no pickup is taken to be gone: at most `lost_after_days`.

    Locker `i` has the rows from `bounds[i]` up to `bounds[i + 1]`. No time may be later than `now`, unless NEVER.
    """
    limits = np.full(len(lockers), float(lost_after_days))
    doubtful = np.flatnonzero((removed == NEVER) & (delivered < now - min(_LEAST_SETTLED_DAYS, lost_after_days)))
    for number in np.flatnonzero(np.diff(np.searchsorted(doubtful, bounds)) >= _LEAST_LOSSES).tolist():
        rows = slice(bounds[number], bounds[number + 1])
        shut_days = sum(lockers[number].is_shut(int(now) - back) for back in range(lost_after_days))
        learnt = _learnt_limit(delivered[rows], removed[rows], now, lost_after_days)
        limits[number] = min(learnt + shut_days, lost_after_days)
    return limits


def _learnt_limit(delivered: Floats, removed: Floats, now: float, lost_after_days: int) -> float:
    recent = (delivered >= now - _MEMORY_DAYS) & (delivered < NEVER)
    age, stay = now - delivered[recent], removed[recent] - delivered[recent]
    logged = stay[(stay > 0) & (stay <= lost_after_days)]
    if not len(logged):
        return NEVER
    settled_days = min(max(2 * logged.max(), _LEAST_SETTLED_DAYS), lost_after_days)
    is_settled = age > settled_days
    is_lost = is_settled & (stay > lost_after_days)
    if len(np.unique(np.floor(now - age[is_lost]))) < _LEAST_LOSSES:
        return NEVER
    share = is_lost.sum() / is_settled.sum()
    limit = float(np.quantile(logged, 1 - share / ODDS_OF_GONE, method="higher"))

    # Far more long stays than the share explains are real ones, as in a holiday. Only the oldest are let go then.
    expected = share * (~is_settled).sum()
    most = math.ceil(expected + 3 * math.sqrt(expected))
    oldest_first = np.sort(age[~is_settled & (stay == NEVER)])[::-1]
    return max(limit, float(oldest_first[most])) if len(oldest_first) > most else limit
