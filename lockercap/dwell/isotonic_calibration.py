"""Isotonic calibration, as a line through a few points, so that using it needs only numpy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats

_EDGES = np.array([0.003, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.997])
_PRIOR_PARCELS = 500
"""Each band of chances starts with this many parcels that bear it out, so that a thin band is left as it is."""


@dataclass(frozen=True)
class Calibration:
    said: Floats
    happened: Floats

    def __call__(self, chances: Floats) -> Floats:
        calibrated: Floats = np.interp(chances, self.said, self.happened)
        return calibrated


UNCALIBRATED = Calibration(np.arange(2.0), np.arange(2.0))


def fit_calibration(chances: Floats, trials: Floats, successes: Floats) -> Calibration:
    """From chances that were given out of sample, each to `trials` parcels."""
    from sklearn.isotonic import isotonic_regression

    band = np.searchsorted(_EDGES, chances)
    count, expected, actual = (
        np.bincount(band, weights, len(_EDGES) + 1) for weights in (trials, trials * chances, successes)
    )
    seen = count > 0
    said, weight = expected[seen] / count[seen], count[seen] + _PRIOR_PARCELS
    happened = (actual[seen] + _PRIOR_PARCELS * said) / weight
    rising = isotonic_regression(happened, sample_weight=weight) if seen.any() else happened
    return Calibration(np.concatenate([[0], said, [1]]), np.concatenate([[0], rising, [1]]))
