"""Following a factor on expected counts that drifts, and now and then jumps: a multi-process dynamic Poisson model.

The factor is gamma with mean m and relative variance P. A day on which e requests are expected at factor 1 has a luck
of its own, with relative variance v. Its count y then gives

    g = P / (1 + v e m),    m' = m (1 + g y) / (1 + g e m),    P' = P / (1 + g e m').

Each day has three explanations: it is ordinary; it is an outlier, with 1 added to v; or the factor has jumped, and
starts afresh from m = P = 1. Their results are weighed by how likely each makes y, and merged into one mean and
variance. So one odd day moves the factor a little, and a second like it nearly all the way. No trend is extrapolated.
"""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.forecast.grids import TINY

_OUTLIER_CHANCE = 0.02
_ANCHOR_PACE = 0.04
"""The factor fades towards its own past: an average in which the latest day has this weight."""
_MOST_PULL = 0.5
"""In logarithms. A factor that is further from its past is a new level, and fades no faster for it."""
_MOST_VARIANCE = 4
_FORTNIGHT_REQUESTS = 30
"""With fewer requests than this, a fortnight says little of how a series wanders."""


def filter_level(
    counts: Floats, expected: Floats, spread: float, fading: float, noise: float = 0, jump_chance: float = 0
) -> Floats:
    """[.., T] The factor on each day, given all days: the filter, then its smoother. See `Volatility` for the arguments.

    With no chance of a jump, every day is ordinary.
    """
    steadiness = 1 / (1 + noise * expected)
    variance = np.clip(_wandering(counts * steadiness, expected * steadiness), spread, 1)
    kept = 1 - fading
    step = variance * (1 - kept**2)
    counts, expected = (np.ascontiguousarray(np.moveaxis(each, -1, 0)) for each in (counts, expected))
    # A jump counts only as far as a day could show it, so that the days ahead keep the present level.
    jump_chances = jump_chance * np.minimum(2 * expected / (expected.max(axis=0) + TINY), 1)
    predicted, means, gains = np.empty((3, *counts.shape))
    mean, anchor = np.ones((2, *counts.shape[1:]))
    for day in range(len(counts)):
        predicted[day] = mean = mean * np.exp(fading * np.log(anchor / mean).clip(-_MOST_PULL, _MOST_PULL))
        before = variance * kept**2 + step
        gains[day] = np.minimum(variance * kept / before, 1)
        if jump_chance:
            mean, variance, jumped = _explained(counts[day], expected[day], mean, before, noise, jump_chances[day])
            gains[day] *= 1 - jumped
        else:
            mean, variance = _updated(counts[day], expected[day], mean, before, noise)
        means[day] = mean = np.maximum(mean, TINY)
        anchor = anchor + _ANCHOR_PACE * (mean - anchor)
    for day in range(len(counts) - 2, -1, -1):
        means[day] *= np.exp(gains[day + 1] * np.log(means[day + 1] / predicted[day + 1]))
    return np.ascontiguousarray(np.moveaxis(means, 0, -1))


def _updated(
    count: Floats, expected: Floats, mean: Floats, variance: Floats, noise: float | Floats
) -> tuple[Floats, Floats]:
    gain = variance / (1 + noise * expected * mean)
    after = mean * (1 + gain * count) / (1 + gain * expected * mean)
    return after, variance / (1 + gain * expected * after)


def _explained(
    count: Floats, expected: Floats, mean: Floats, variance: Floats, noise: float, jump_chance: Floats
) -> tuple[Floats, Floats, Floats]:
    """The merged mean and relative variance after a day, and the chance that the factor jumped on it."""
    means, variances, chances = np.ones((3, 3, *mean.shape))
    means[:2], variances[:2] = mean, variance
    chances[0], chances[1], chances[2] = 1 - _OUTLIER_CHANCE - jump_chance, _OUTLIER_CHANCE, jump_chance + TINY
    noises = np.array([noise, noise + 1, noise]).reshape(3, *[1] * mean.ndim)
    fit = _log_likelihood(count, expected * means, variances + noises)
    chances *= np.exp(fit - fit.max(axis=0))
    chances /= chances.sum(axis=0)
    means, variances = _updated(count, expected, means, variances, noises)
    mean = (chances * means).sum(axis=0)
    variance = (chances * (variances * means**2 + (means - mean) ** 2)).sum(axis=0) / mean**2
    return mean, np.minimum(variance, _MOST_VARIANCE), chances[2]


def _log_likelihood(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """Of a negative binomial with this relative variance, by Stirling's formula and less the terms in `count` alone."""
    shape = count + 1 / variance
    fit: Floats = count * np.log(mean + TINY**2) + (shape - 0.5) * np.log1p(variance * count)
    fit -= shape * np.log1p(variance * mean)
    return fit


def _wandering(counts: Floats, expected: Floats) -> Floats:
    """[..] The relative variance between a series' fortnights, so that a restless one is followed faster.

    It is doubled, since the expected counts were fitted to these very days and hide part of it.
    """
    fortnights = np.arange(0, counts.shape[-1], 14)
    counts, expected = (np.add.reduceat(each, fortnights, axis=-1) for each in (counts, expected))
    weight = 1 / (expected + _FORTNIGHT_REQUESTS) ** 2
    excess = (weight * ((counts - expected) ** 2 - 2 * expected)).sum(axis=-1)
    variance: Floats = 2 * excess / ((weight * expected**2).sum(axis=-1) + 1)
    return variance
