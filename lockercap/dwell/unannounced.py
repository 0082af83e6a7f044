"""Parcels with no request time. The log takes each as asked for when it came, so none spends a day on its way.

They say nothing of transit, but the demand forecast counts them on the day that they come. So the requests of a day
are a mixture: a share g comes on that day, and the rest travel as the parcels with request times did.
"""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import NEVER
from lockercap.dwell.window import Window

_FADE_BY_WEEK = 0.5
"""A short memory, since request times start or stop all at once, with a change of system."""
_PRIOR_PARCELS = 2
"""A narrower share leans on a broader one until it has more parcels than this."""


def network_shares(window: Window) -> Floats:
    """[S + 1] The share of each option's parcels that were unannounced, and last that of all parcels."""
    unannounced, parcels = np.pad(_counts(window).sum(axis=(1, 3)), [(0, 0), (0, 1)])
    return _shrunk(unannounced, parcels, unannounced.sum() / parcels.sum() if parcels.any() else 0.0)


def unannounced_shares(window: Window, network: Floats) -> Floats:
    """[locker, S, weekday] The share g, from each locker's own parcels and the network's shares, [S].

    It differs by weekday: where no van comes on Sundays, all that is asked for on a Sunday has a request time.
    """
    counts = _counts(window)
    unannounced, parcels = counts.sum(axis=-1, keepdims=True)
    # A locker's own parcels outweigh the network's at once, as its system either logs requests or does not.
    usual = np.divide(unannounced, parcels, out=network[:, None] + np.zeros_like(parcels), where=parcels > 0)
    return _shrunk(counts[0], counts[1], usual)


def with_unannounced(arrive: Floats, shares: Floats, early: int) -> Floats:
    """Mix the `shares` that come on their own day into each locker's `Habits.arrive`.

    With h(k) the chance of arriving at offset k and U(k) that of not having come before it, the mixture has

        h'(k) = (g [k = 0] + (1 - g) U(k) h(k)) / (g + (1 - g) U(k))    for k <= 0,    and h(k) after that.
    """
    share, chances = shares[:, None, :, :, None], arrive[..., : early + 1]
    not_before = np.cumprod(np.concatenate([np.ones_like(chances[..., :1]), 1 - chances[..., :-1]], axis=-1), axis=-1)
    travelling = (1 - share) * not_before
    coming = share * (np.arange(early + 1) == early) + travelling * chances
    mixed = np.divide(coming, share + travelling, out=chances.copy(), where=share > 0)
    return np.concatenate([mixed, arrive[..., early + 1 :]], axis=-1)


def _counts(window: Window) -> Floats:
    """[2, locker, S, weekday] The unannounced parcels and all parcels, by the day that they count from, faded."""
    rows = np.flatnonzero(window.first_attempt & (window.requested >= 0))
    requested = np.floor(window.requested[rows])
    day = np.where(window.promised[rows] < NEVER, np.maximum(window.promised[rows], requested), requested)
    cell = (window.locker[rows] * window.options + window.option[rows]) * 7 + window.weekdays(day.astype(np.intp))
    weight = _FADE_BY_WEEK ** ((window.days - 1 - requested) // 7)
    shape = (window.lockers, window.options, 7)
    counts = [np.bincount(cell, each, int(np.prod(shape))) for each in (weight * window.unannounced[rows], weight)]
    return np.array(counts, float).reshape(2, *shape)


def _shrunk(unannounced: Floats, parcels: Floats, usual: Floats | float) -> Floats:
    shares: Floats = (unannounced + _PRIOR_PARCELS * usual) / (parcels + _PRIOR_PARCELS)
    return shares
