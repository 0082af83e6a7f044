"""Lockers that have stopped getting requests, with no closure to explain it."""

from __future__ import annotations

import itertools
import math

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.history import History
from lockercap.domain.locker import Locker

LIVELY_DAYS = 56
"""A silence is judged against the eight weeks that ended with the locker's last request."""
_LEAST_DAYS = 5
"""A long weekend is shorter than this."""
_CHANCE = 1e-4


def silent_lockers(history: History) -> Bools:
    """For each locker of a cut history, whether the silence up to the as-of day is too long for chance.

    Say that a locker had requests on a of its last n open days, and then none on m more. Had those a days been spread
    at random, all would have come before the silence with chance C(n, a) / C(n + m, a). The locker is silent where that
    is under 1 in 10,000 and m is at least 5. Days count in place of requests, since parcels come in batches.

    A locker with no rows is new, and not silent. The answer for a locker rests on its own rows alone.
    """
    bounds, requested, today = history.bounds(), history.parcels.requested, history.today
    own_rows = (requested[start:end] for start, end in itertools.pairwise(bounds))
    return np.array([_is_silent(*each, today) for each in zip(history.lockers, own_rows, strict=True)], bool)


def _is_silent(locker: Locker, requested: Floats, today: int) -> bool:
    if not len(requested) or requested[-1] >= today - _LEAST_DAYS:
        return False
    last = int(requested[-1])
    active_days = set(requested[requested >= last + 1 - LIVELY_DAYS].astype(np.int64).tolist())
    first = max(int(requested[0]), last + 1 - LIVELY_DAYS)
    # The last day is left out: it is known to have had a request.
    active = len(active_days) - 1
    before = sum(day in active_days or _is_open(locker, day) for day in range(first, last))
    since = sum(_is_open(locker, day) for day in range(last + 1, today))
    return since >= _LEAST_DAYS and math.comb(before, active) / math.comb(before + since, active) < _CHANCE


def _is_open(locker: Locker, day: int) -> bool:
    return not locker.closures or (not locker.is_shut(day) and any(locker.working_slots(day)))
