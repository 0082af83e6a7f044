"""Log-odds as a sum of effects, each shrunk towards 0 by as much as the data say (empirical Bayes).

Cells are [locker, weekday, option, step]. An effect has one value for each combination of some of those axes.
"""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats

LOCKER, WEEKDAY, OPTION, STEP = range(4)
SUREST = 1e-4
"""No chance is taken to be nearer than this to 0 or 1."""
_LONGEST_STRIDE = 1.5
"""Newton's method overshoots where a chance is near 0 or 1."""
_PRIOR_GROUPS = 2
"""The first guess at an effect's variance counts as this many observed values."""
_STRENGTH_VARIANCE = 0.25
_EVERY_CELL = np.ones(1)


def chance_of(log_odds: Floats) -> Floats:
    chance: Floats = 1 / (1 + np.exp(-log_odds))
    return chance


def log_odds_of(chance: Floats) -> Floats:
    odds: Floats = np.log(chance / (1 - chance))
    return odds


def log_loss(chances: Floats, waiting: Floats, done: Floats) -> float:
    """The sum over all parcel-days, in nats."""
    chances = chances.clip(SUREST, 1 - SUREST)
    return -float((done * np.log(chances) + (waiting - done) * np.log1p(-chances)).sum())


class Effect:
    """`loading` is [weekday, option, step]: how strongly each kind of day feels the effect. A locker whose
    customers are slow at weekends has no say over the day on which the carrier takes a parcel back, so that day's
    loading nears 0."""

    def __init__(self, axes: tuple[int, ...], variance: float, loading: Floats = _EVERY_CELL) -> None:
        self._summed = tuple(axis for axis in range(4) if axis not in axes)
        self.variance = self._first_variance = variance
        self.loading = self._first_loading = loading
        self._strength: Floats = np.ones(1)
        self.value: Floats = np.zeros(1)
        self._doubt: Floats = np.zeros(1)

    def improve(self, log_odds: Floats, waiting: Floats, done: Floats) -> Floats:
        """Take one Newton step, and return the log-odds after it."""
        surprise, information = _slopes(log_odds, waiting, done)
        self._doubt = 1 / ((information * self.loading**2).sum(self._summed, keepdims=True) + 1 / self.variance)
        pull = (surprise * self.loading).sum(self._summed, keepdims=True) - self.value / self.variance
        stride = np.clip(pull * self._doubt, -_LONGEST_STRIDE, _LONGEST_STRIDE)
        self.value = self.value + stride
        moved: Floats = log_odds + stride * self.loading
        return moved

    def learn_variance(self) -> None:
        """MacKay's update: the values' sum of squares, over how many of them the data determine."""
        determined = (1 - self._doubt / self.variance).sum()
        squares = (self.value**2).sum()
        self.variance = float((squares + _PRIOR_GROUPS * self._first_variance) / (determined + _PRIOR_GROUPS))

    def learn_loading(self, log_odds: Floats, waiting: Floats, done: Floats) -> Floats:
        """Take one EM step on a strength for each option and step, and return the log-odds after it."""
        surprise, information = _slopes(log_odds, waiting, done)
        value, doubt = self.value * self._first_loading, self._doubt * self._first_loading**2
        pull = (surprise * value - information * doubt * self._strength).sum((LOCKER, WEEKDAY))
        firmness = (information * (value**2 + doubt)).sum((LOCKER, WEEKDAY))
        stride = (pull + (1 - self._strength) / _STRENGTH_VARIANCE) / (firmness + 1 / _STRENGTH_VARIANCE)
        self._strength = self._strength + stride
        self.loading = self._first_loading * self._strength
        moved: Floats = log_odds + stride * value
        return moved


def _slopes(log_odds: Floats, waiting: Floats, done: Floats) -> tuple[Floats, Floats]:
    chance = chance_of(log_odds)
    expected = waiting * chance
    return done - expected, expected * (1 - chance)
