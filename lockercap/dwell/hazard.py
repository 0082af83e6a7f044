"""The daily chance that a wait ends, be it for a pickup or for a van: the network's table, bent to each locker."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.dwell.random_effects import LOCKER, OPTION, STEP, WEEKDAY, Effect, chance_of, log_loss, log_odds_of
from lockercap.dwell.risk_sets import RECENT_WEEKS, RiskSets

# Each effect, broadest first, with a first guess at its variance in log-odds.
_NETWORK_EFFECTS = {
    (STEP,): 4.0,
    (WEEKDAY,): 1.0,
    (OPTION,): 0.25,
    (OPTION, STEP): 0.5,
    (WEEKDAY, STEP): 0.05,
    (WEEKDAY, OPTION): 0.05,
    (WEEKDAY, OPTION, STEP): 0.05,
}
_ALL_WEEK, _WEEKEND = np.ones((7, 1, 1)), (np.arange(7)[:, None, None] >= 5) - 2 / 7
# The same for a locker's own, with how each weekday feels it. The weekend's is what tells an office from a station.
_LOCKER_EFFECTS = (
    ((LOCKER,), 0.05, _ALL_WEEK),
    ((LOCKER,), 0.1, _WEEKEND),
    ((LOCKER, WEEKDAY), 0.02, _ALL_WEEK),
    ((LOCKER, STEP), 0.02, _ALL_WEEK),
    ((LOCKER, OPTION, STEP), 0.02, _ALL_WEEK),
)
_FIT_ROUNDS, _LOCKER_ROUNDS = 10, 3
_FADE_BY_PERIOD = 0.85
_FADES, _TRIAL_LOCKER_WEEKS = (0.95, 0.8, 0.65), 52
_CLEAR_GAIN = 3.0
"""In nats of log loss."""
_ORDINARY_HOLIDAY_PARCELS = 10
"""Holidays are taken for ordinary days until they have been seen to differ on more parcels than this."""


@dataclass(frozen=True)
class Hazard:
    """The option axes end with a spare entry, which serves any option that the fit did not see."""

    log_odds: Floats
    """[weekday, option, step]"""
    variances: Floats
    """[effect] How much lockers differ, and one locker from season to season."""
    loadings: Floats
    """[effect, weekday, option, step]"""
    fade: float = _FADES[0]
    """What a week of a locker's log weighs beside the next."""
    holiday_factor: float = 1.0
    clustering: float = 0.0
    """How much parcels move together: see `noise`."""

    def chances(self, waits: RiskSets, week: int, options: Ints) -> Floats:
        """[locker, weekday, S, step] on ordinary days, from each locker's own waits before `week`."""
        waiting, done = waits.folded(week, fade=self.fade)
        effects = [
            Effect(axes, float(variance), loading.take(options, axis=1))
            for (axes, _, _), variance, loading in zip(_LOCKER_EFFECTS, self.variances, self.loadings, strict=True)
        ]
        log_odds = np.broadcast_to(self.log_odds.take(options, axis=1), waiting.shape).copy()
        for effect in effects * _LOCKER_ROUNDS:
            log_odds = effect.improve(log_odds, waiting, done)
        return chance_of(log_odds)

    def factors(self, holiday: Bools) -> Floats:
        return np.where(holiday, self.holiday_factor, 1.0)

    def noise(self, waits: RiskSets) -> Floats:
        """[locker] The variance of a day's count over that of independent parcels. It grows with the count."""
        return 1 + self.clustering * waits.daily_mean()


def fit_hazard(waits: RiskSets, first_guess: Floats) -> Hazard:
    """`first_guess` is [step]: the chances to give where the log says nothing."""
    ends = range(waits.window.weeks, 0, -RECENT_WEEKS)
    # Each period of a locker counts as a locker of its own, so that even one site shows how far habits drift.
    periods = np.stack([waits.folded(end) for end in ends], axis=1)
    periods *= (_FADE_BY_PERIOD ** np.arange(len(ends)))[:, None, None, None, None]
    periods = np.pad(periods, [(0, 0)] * 4 + [(0, 1), (0, 0)])
    waiting, done = periods.reshape(2, -1, *periods.shape[3:])
    hazard = _fit_effects(waiting, done, log_odds_of(first_guess))
    hazard = _with_days(hazard, waits)
    losses = np.array([_past_loss(replace(hazard, fade=fade), waits) for fade in _FADES])
    # The longest memory that is not clearly beaten.
    return replace(hazard, fade=_FADES[int(np.argmax(losses <= losses.min() + _CLEAR_GAIN))])


def _past_loss(hazard: Hazard, waits: RiskSets) -> float:
    """How badly each of the latest weeks would have been foreseen as it began."""
    options = np.arange(waits.window.options)
    return sum(
        log_loss(hazard.chances(waits, week, options), *waits.folded(week + 1, weeks=1))
        for week in waits.window.last_weeks(_TRIAL_LOCKER_WEEKS)
    )


def _fit_effects(waiting: Floats, done: Floats, first_guess: Floats) -> Hazard:
    network = [Effect(axes, variance) for axes, variance in _NETWORK_EFFECTS.items()]
    lockers = [Effect(*each) for each in _LOCKER_EFFECTS]
    pooled = waiting.sum(LOCKER, keepdims=True), done.sum(LOCKER, keepdims=True)
    log_odds = np.broadcast_to(first_guess, pooled[0].shape)
    # Broad effects settle before narrow ones join, so that what options share is not put down to each of them.
    for joined in range(1, len(network) + 1):
        for effect in network[:joined] * 4:
            log_odds = effect.improve(log_odds, *pooled)
    for _ in range(_FIT_ROUNDS):
        for effect in lockers:
            log_odds = effect.learn_loading(effect.improve(log_odds, waiting, done), waiting, done)
            effect.learn_variance()
        for effect in network:
            log_odds = effect.improve(log_odds, waiting, done)
            effect.learn_variance()
    table = sum((effect.value for effect in network), first_guess)[0]
    return Hazard(table, np.array([each.variance for each in lockers]), np.array([each.loading for each in lockers]))


def _with_days(hazard: Hazard, waits: RiskSets) -> Hazard:
    """Add what whole days show: how holidays differ, and how far a day's count strays from what was expected."""
    window = waits.window
    expected, variance = np.zeros((2, window.lockers, window.days))
    for end in range(window.weeks, 0, -RECENT_WEEKS):
        days = np.arange(7 * max(end - RECENT_WEEKS, 0), 7 * end)
        chance = hazard.chances(waits, end, np.arange(window.options))[:, window.weekdays(days)]
        expected[:, days] = (waits.waiting[:, days] * chance).sum(axis=(2, 3))
        variance[:, days] = (waits.waiting[:, days] * chance * (1 - chance)).sum(axis=(2, 3))
    actual, ordinary = waits.done.sum(axis=(2, 3)), ~window.holiday
    seen, foreseen = (each[window.holiday].sum() + _ORDINARY_HOLIDAY_PARCELS for each in (actual, expected))
    excess = ((actual - expected) ** 2 - variance)[ordinary].sum()
    scale = (variance * waits.daily_mean()[:, None])[ordinary].sum()
    return replace(hazard, holiday_factor=float(seen / foreseen), clustering=float(np.clip(excess / (scale + 1), 0, 1)))
