"""The level filter: a multi-process dynamic Poisson model of a factor on expected counts that drifts and may jump.

The factor is gamma with mean m and relative variance P. Overnight it fades by a share f towards its own moving average
a, and its variance returns towards the long-run P0:

    m <- m (a / m)^f,    P <- (1 - f)^2 P + (1 - (1 - f)^2) P0.

A day on which e requests are expected at factor 1 has noise of its own, with relative variance v. Its count y gives

    g = P / (1 + v e m),    m' = m (1 + g y) / (1 + g e m),    P' = P / (1 + g e m').

Each day has three explanations: it is ordinary; it is an outlier, with 1 added to v; or the factor has jumped, and
starts afresh from m = P = 1. Their results are weighted by their posterior probabilities, and merged into one mean and
variance. So one odd day moves the factor a little, and a few like it nearly all the way. No trend is extrapolated.
"""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.forecast.grids import TINY

_OUTLIER_CHANCE = 0.02
"""The prior probability that a day is an outlier."""
_ANCHOR_WEIGHT = 0.04
"""The weight of the latest day in the moving average a."""
_MOST_PULL = 0.5
"""The limit on |log(a / m)|. A factor that is further from its past is a new level, and fades no faster for it."""
_MOST_VARIANCE = 4
"""The limit on P."""
_FORTNIGHT_REQUESTS = 30
"""With fewer requests than this, a fortnight says little of how much a series varies."""


def filter_level(
    counts: Floats, expected: Floats, least_variance: float, fading: float, noise: float = 0, jump_chance: float = 0
) -> Floats:
    """[.., T] The mean factor on each day, given the `counts` and `expected` of all days: filtered, then smoothed.

    P0 is the series' own variance between fortnights, from `least_variance` up to 1. `fading` is f and `noise` is v.
    With no `jump_chance`, every day is ordinary.
    """
    discount = 1 / (1 + noise * expected)
    variance = np.clip(_fortnightly_variance(counts * discount, expected * discount), least_variance, 1)
    persistence = 1 - fading
    process_variance = variance * (1 - persistence**2)
    counts, expected = (np.ascontiguousarray(np.moveaxis(each, -1, 0)) for each in (counts, expected))
    # A jump counts only as far as a day could show it, so that the days ahead keep the present level.
    jump_chances = jump_chance * np.minimum(2 * expected / (expected.max(axis=0) + TINY), 1)
    predicted, means, gains = np.empty((3, *counts.shape))
    mean, anchor = np.ones((2, *counts.shape[1:]))
    for day in range(len(counts)):
        predicted[day] = mean = mean * np.exp(fading * np.log(anchor / mean).clip(-_MOST_PULL, _MOST_PULL))
        prior_variance = variance * persistence**2 + process_variance
        gains[day] = np.minimum(variance * persistence / prior_variance, 1)
        if jump_chance:
            mean, variance, jumped = _mixture_update(
                counts[day], expected[day], mean, prior_variance, noise, jump_chances[day]
            )
            gains[day] *= 1 - jumped
        else:
            mean, variance = _gamma_update(counts[day], expected[day], mean, prior_variance, noise)
        means[day] = mean = np.maximum(mean, TINY)
        anchor = anchor + _ANCHOR_WEIGHT * (mean - anchor)
    # The smoother passes part of each day's revision back to the day before, in logarithms.
    for day in range(len(counts) - 2, -1, -1):
        means[day] *= np.exp(gains[day + 1] * np.log(means[day + 1] / predicted[day + 1]))
    return np.ascontiguousarray(np.moveaxis(means, 0, -1))


def _gamma_update(
    count: Floats, expected: Floats, mean: Floats, variance: Floats, noise: float | Floats
) -> tuple[Floats, Floats]:
    """The mean m' and relative variance P' after one day's count."""
    gain = variance / (1 + noise * expected * mean)
    after = mean * (1 + gain * count) / (1 + gain * expected * mean)
    return after, variance / (1 + gain * expected * after)


def _mixture_update(
    count: Floats, expected: Floats, mean: Floats, variance: Floats, noise: float, jump_chance: Floats
) -> tuple[Floats, Floats, Floats]:
    """The mean and relative variance after a day, merged over its three explanations, and the chance of a jump."""
    means, variances, chances = np.ones((3, 3, *mean.shape))
    means[:2], variances[:2] = mean, variance
    chances[0], chances[1], chances[2] = 1 - _OUTLIER_CHANCE - jump_chance, _OUTLIER_CHANCE, jump_chance + TINY
    noises = np.array([noise, noise + 1, noise]).reshape(3, *[1] * mean.ndim)
    log_likelihood = _log_likelihood(count, expected * means, variances + noises)
    chances *= np.exp(log_likelihood - log_likelihood.max(axis=0))
    chances /= chances.sum(axis=0)
    means, variances = _gamma_update(count, expected, means, variances, noises)
    mean = (chances * means).sum(axis=0)
    variance = (chances * (variances * means**2 + (means - mean) ** 2)).sum(axis=0) / mean**2
    return mean, np.minimum(variance, _MOST_VARIANCE), chances[2]


def _log_likelihood(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """The negative binomial log likelihood of `count`, for this mean and relative variance.

    It uses Stirling's formula, and leaves out the terms in `count` alone.
    """
    shape = count + 1 / variance
    log_likelihood: Floats = count * np.log(mean + TINY**2) + (shape - 0.5) * np.log1p(variance * count)
    log_likelihood -= shape * np.log1p(variance * mean)
    return log_likelihood


def _fortnightly_variance(counts: Floats, expected: Floats) -> Floats:
    """[..] The relative variance of a series' factor between fortnights, beyond that of its counts.

    It is doubled, since the expected counts were fitted to these very days and hide part of it.
    """
    fortnights = np.arange(0, counts.shape[-1], 14)
    counts, expected = (np.add.reduceat(each, fortnights, axis=-1) for each in (counts, expected))
    weight = 1 / (expected + _FORTNIGHT_REQUESTS) ** 2
    excess = (weight * ((counts - expected) ** 2 - 2 * expected)).sum(axis=-1)
    variance: Floats = 2 * excess / ((weight * expected**2).sum(axis=-1) + 1)
    return variance
