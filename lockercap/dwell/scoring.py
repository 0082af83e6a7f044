"""Scores for a dwell forecast, given the parcels that were delivered: pickup error, log loss and calibration."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, STAND_IN, History
from lockercap.dwell.risk_sets import FEWEST_AGES

_BANDS = 10
"""The calibration table has this many bands of predicted probability, of equal width."""
_LEAST_LIKELIHOOD = 1e-4
"""A floor on the likelihood of a parcel, so that one dwell with a probability of 0 does not decide the log loss."""


@dataclass(frozen=True)
class DwellScore:
    """A forecast's score, held as sums so that nights and shards can be added. A measure with nothing scored is NaN."""

    misses: float = 0.0
    """The sum over locker-days of |actual - expected pickups| / capacity."""
    locker_days: int = 0
    losses: float = 0.0
    """The sum over parcels of the negative log likelihood, in nats."""
    parcels: int = 0
    bands: Floats = field(default_factory=lambda: np.zeros((3, _BANDS)))
    """[3, band] For each band of probability: how many predictions fell in it, their sum, and how many came true."""

    def __add__(self, other: DwellScore) -> DwellScore:
        return DwellScore(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    @property
    def pickup_error(self) -> float:
        """The published measure: the mean over lockers and days of |actual - expected pickups| / capacity."""
        return self.misses / self.locker_days if self.locker_days else np.nan

    @property
    def log_loss(self) -> float:
        """The mean over parcels, in nats, with stays of 7 days or more as one class."""
        return self.losses / self.parcels if self.parcels else np.nan

    def calibration(self) -> dict[str, Floats]:
        """The columns of a reliability table: each band's mean prediction, observed frequency and number of cases."""
        cases, predicted, observed = self.bands[:, self.bands[0] > 0]
        return {"predicted": predicted / cases, "observed": observed / cases, "cases": cases}


def score_dwell(chances: Floats, truth: History, today: int, last_day: int) -> DwellScore:
    """Score `chances` [locker, S, PLAN_DAYS, dwell] for the week from `today`, on a log that is whole up to `last_day`.

    A parcel that is still inside when the log ends is right-censored: its likelihood is that of staying so long.
    """
    log, days = truth.parcels, int(np.clip(last_day + 1 - today, 0, PLAN_DAYS))
    timed = log.guessed & (GUESSED_DELIVERY | GUESSED_REMOVAL | STAND_IN) == 0
    rows = np.flatnonzero(log.accepted & timed & (log.delivered >= today) & (log.delivered < today + days))
    delivered, locker = log.delivered[rows].astype(np.intp), log.locker[rows].astype(np.intp)
    predicted = _in_classes(chances)[locker, log.option[rows], delivered - today]

    dwells = np.arange(FEWEST_AGES)
    stayed = np.minimum(np.minimum(log.removed[rows], last_day + 1).astype(np.intp) - delivered, dwells[-1])[:, None]
    removed = log.removed[rows, None] < last_day + 1
    possible = np.where(removed, dwells == stayed, dwells >= stayed)
    losses = -np.log(np.maximum((predicted * possible).sum(axis=1), _LEAST_LIKELIHOOD))

    leaves_on = (delivered - today)[:, None] + dwells
    cells = (locker[:, None] * PLAN_DAYS + leaves_on)[leaves_on < days]
    residuals = (predicted - (possible & removed))[leaves_on < days]
    pickup_errors = np.bincount(cells, residuals, len(truth.lockers) * PLAN_DAYS)
    capacity = np.repeat([max(each.capacity, 1) for each in truth.lockers], PLAN_DAYS)

    # Only dwells whose day the log reaches: keeping the parcels that have left would favour short stays.
    observable = delivered[:, None] + np.minimum(dwells, dwells[-2]) <= last_day
    band = np.minimum(predicted[observable] * _BANDS, _BANDS - 1).astype(np.intp)
    weights = (None, predicted[observable], possible[observable])
    bands = np.array([np.bincount(band, each, _BANDS) for each in weights], float)
    misses = float((np.abs(pickup_errors) / capacity).sum())
    return DwellScore(misses, len(truth.lockers) * days, float(losses.sum()), len(rows), bands)


def _in_classes(chances: Floats) -> Floats:
    """`chances` with dwells of 7 days or more pooled, so that every method is scored on the same classes."""
    last = FEWEST_AGES - 1
    return np.concatenate([chances[..., :last], chances[..., last:].sum(axis=-1, keepdims=True)], axis=-1)
