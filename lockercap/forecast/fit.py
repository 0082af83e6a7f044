"""Fitting the demand model to a sample of the network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.forecast.correction_forests import fit_forests, outcome
from lockercap.forecast.model import DemandModel, StructuralModel, Volatility
from lockercap.forecast.structural_fit import fit_structure
from lockercap.forecast.unconstraining import CensoredBookings
from lockercap.forecast.windows import Windows, earlier_nights, training_days

_MOST_NIGHTS = 1500
_ENOUGH_NIGHTS = 365
_TUNING_NIGHTS = 400
_STEPS = {
    "jump_chance": (4, 0.25),
    "season_strength": (0.5,),
    "fading": (0.4,),
    "level_spread": (2.5, 0.4),
    "mix_spread": (3, 1 / 3),
}
"""What each part of the pace is multiplied by, in the search for a better one."""
_MOST_STEPS = 2
_CLEAR_GAIN = 2.0
"""The gain in log likelihood for which a default is given up."""


def fit_demand(sample: History, settings: Settings, *, forest_weight: float | None = None) -> DemandModel:
    """Learns the structure from the whole log, then replays past nights to tune it and to train the forests.

    A `forest_weight` takes the place of the one that the forests earn, to measure what they add.
    """
    structure, bookings, whole = fit_structure(sample)
    lockers, todays = _training_nights(whole, settings.seed)
    if len(todays) < 2 * PLAN_DAYS:
        return DemandModel(sample.options, structure, (), 0.0, 2 * structure.pace.day_noise)
    windows, final = earlier_nights(whole, bookings, lockers, todays)
    structure = _tuned(structure, windows.first(_TUNING_NIGHTS), final.take(slice(_TUNING_NIGHTS)))
    found = windows.estimate(structure)
    forests, trust = fit_forests(windows, found, final, structure.pace.day_noise, settings.seed, forest_weight)
    seen, expected = (each.sum(axis=1) for each in outcome(windows, found, final))
    return DemandModel(sample.options, structure, forests, trust, _excess_variance(seen, expected))


def _training_nights(whole: Windows, seed: int) -> tuple[Ints, Ints]:
    """Lockers and days, shuffled, from the published window; a small network adds the days before it."""
    evidence = whole.evidence
    watched = evidence.seen_share[..., :-OUTLOOK_DAYS].any(axis=1)
    ready = watched & (watched.cumsum(axis=1) > PLAN_DAYS)
    ready[:, 1 - PLAN_DAYS :] = False
    chosen = np.zeros(ready.shape[1], bool)
    chosen[training_days(evidence.seen[..., :-OUTLOOK_DAYS].sum(axis=(0, 1)))] = True
    chosen |= ready.sum(axis=0)[::-1].cumsum()[::-1] <= _ENOUGH_NIGHTS
    lockers, todays = np.nonzero(ready & chosen)
    order = np.random.default_rng(seed).permutation(len(todays))[:_MOST_NIGHTS]
    return lockers[order], todays[order]


def _tuned(structure: StructuralModel, windows: Windows, final: CensoredBookings) -> StructuralModel:
    """The structure with the pace that forecast these nights best, searched one part at a time."""
    seen, expected = (each.sum(axis=1) for each in outcome(windows, windows.estimate(structure), final))
    noise = _excess_variance(seen, expected)
    # Nights in a row forecast the same days, so their errors are not new evidence.
    weight = 0.5 / (1 + noise * expected[:, None])

    def likelihood(pace: Volatility) -> Floats:
        """Of the lockers' totals, which judge the level however the options are split; and of each option's count."""
        by_option = outcome(windows, windows.estimate(replace(structure, pace=pace)), final)
        totals = tuple(each.sum(axis=1, keepdims=True) for each in by_option)
        return np.array([(weight * (y * np.log(mean.clip(0) + 0.01) - mean)).sum() for y, mean in (totals, by_option)])

    pace, best = structure.pace, likelihood(structure.pace)
    for name, steps in _STEPS.items():
        for step in steps:
            for _ in range(_MOST_STEPS):
                other = replace(pace, **{name: getattr(pace, name) * step})
                score = likelihood(other)
                if (score - best)[int(name == "mix_spread")] < _CLEAR_GAIN:
                    break
                pace, best = other, score
    return replace(structure, pace=pace)


def _excess_variance(seen: Floats, expected: Floats) -> float:
    """The relative variance of counts beyond Poisson chance. The default pace counts for a few days."""
    weight = 1 / (expected + 20) ** 2
    excess = (weight * ((seen - expected) ** 2 - expected)).sum() + 10 * Volatility.day_noise
    return float(np.clip(excess / ((weight * expected**2).sum() + 10), 0.002, 1))
