"""A synthetic log of a campus's lockers, for the demand benchmark.

Terms and breaks start abruptly, nothing is delivered on weekends or public holidays, vans bring batches, and there are
no request times.
"""

from __future__ import annotations

from datetime import date

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import day_of
from lockercap.domain.history import GUESSED_REQUEST, History, Parcels
from lockercap.domain.locker import Locker
from lockercap.learning.calendar import holiday_mask, weekday

FIRST_DAY = day_of(date(2025, 8, 4))
_CARRIERS = {"courier": 0.1, "post": 0.25, "shop": 0.6, "stores": 0.05}
"""The ship options, with the mean share of each."""
_BY_WEEKDAY = np.array([1.35, 1.05, 0.95, 0.85, 0.8, 0, 0])
"""The relative volume of each weekday, from Monday."""
_DAY_NOISE, _VAN_NOISE = 0.04, 0.08
"""The relative variance of a day across the campus, and of one carrier's day at one locker."""


def campus_log(seed: int, lockers: int = 5, days: int = 210) -> History:
    """The whole log for `days` from `FIRST_DAY`. Daily counts are gamma-Poisson, and stays last a day on average."""
    rng = np.random.default_rng(seed)
    sites = tuple(Locker(f"hall-{number}", (int(rng.integers(40, 160)),), country="US") for number in range(lockers))
    calendar = FIRST_DAY + np.arange(days)
    shared = _term_volume(rng, days) * _BY_WEEKDAY[weekday(calendar)] * rng.gamma(1 / _DAY_NOISE, _DAY_NOISE, days)
    shared *= ~holiday_mask(sites[:1], FIRST_DAY, days)[0]
    level = np.array([each.capacity for each in sites]) * rng.uniform(0.05, 0.3, lockers)
    mix = rng.dirichlet(20 * np.array(list(_CARRIERS.values())), lockers)
    means = (level[:, None] * mix)[..., None] * shared
    counts = rng.poisson(means * rng.gamma(1 / _VAN_NOISE, _VAN_NOISE, means.shape))
    locker, option, day = np.unravel_index(np.arange(counts.size).repeat(counts.ravel()), counts.shape)
    delivered = calendar[day] + rng.uniform(10, 14, len(day)) / 24
    rows = Parcels.of(
        locker=locker,
        option=option,
        requested=delivered,
        delivered=delivered,
        removed=delivered + rng.exponential(1, len(day)),
        guessed=GUESSED_REQUEST,
    )
    return History(sites, tuple(_CARRIERS), rows.take(np.lexsort((delivered, locker))))


def _term_volume(rng: np.random.Generator, days: int) -> Floats:
    """[days] Relative volume: breaks of 1 to 4 weeks between terms of 5 to 11, each of which opens with a rush."""
    spells: list[Floats] = []
    while sum(map(len, spells)) < days:
        spells.append(np.full(rng.integers(7, 29), rng.uniform(0.03, 0.3)))
        rush = 1 + rng.uniform(0, 1) * np.exp(-np.arange(rng.integers(35, 78)) / 7)
        spells.append(rng.uniform(0.8, 1.2) * rush)
    return np.concatenate(spells)[:days]
