"""A band of whole parcels, from the mean and the variance of a count."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats

TAIL = 0.1
"""The chance that a count should have of falling below the band, and of falling above it."""
_REACH, _SPARE_COUNTS = 6, 3
"""Counts are looked at up to this many standard deviations from the mean, and a few more."""
_TINY = 1e-9


def count_band(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest count of the band, each chosen to leave a tail as near to `TAIL` as it can.

    A count k is in the band if its mid-probability, P(below k) + P(k) / 2, is from TAIL to 1 - TAIL. Plain quantiles
    would leave tails of at most TAIL, and so hold a small locker's load far more often than they say.
    """
    counts, chances = _distribution(np.maximum(mean, _TINY)[..., None], np.maximum(variance, 0)[..., None])
    middle = chances.cumsum(axis=-1) - chances / 2
    return counts[..., 0] + (middle < TAIL).sum(axis=-1), counts[..., 0] + (middle <= 1 - TAIL).sum(axis=-1) - 1


def _distribution(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """[.., K] The counts around the mean, and their chances.

    The count is binomial, Poisson or negative binomial, as its variance is below, at or above its mean m. With
    r = variance / m, all three follow Panjer's recursion:

        P(k) / P(k - 1) = ((r - 1) (k - 1) + m) / (r k)

    A binomial has r = 1 - m / n for a whole number n of trials, so gets the nearest such r.
    """
    ratio = variance / mean
    trials = np.maximum(np.round(mean / np.maximum(1 - ratio, _TINY)), np.ceil(mean * (1 - _TINY)))
    most = np.where(ratio < 1, trials, np.inf)
    ratio = np.where(ratio < 1, np.maximum(1 - mean / trials, _TINY), ratio)
    reach = _REACH * np.sqrt(ratio * mean) + _SPARE_COUNTS
    first = np.floor(np.maximum(mean - reach, 0))
    counts = first + np.arange(int((mean + reach - first).max()) + 1)
    above = counts[..., 1:]
    steps = np.maximum(((ratio - 1) * (above - 1) + mean) / (ratio * above) * (above <= most), _TINY)
    logs = np.concatenate([np.zeros_like(first), np.log(steps).cumsum(axis=-1)], axis=-1)
    chances = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return counts, chances / chances.sum(axis=-1, keepdims=True)
