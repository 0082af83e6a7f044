"""What the dwell forest sees of a parcel on a day of its stay."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.dwell.risk_sets import RiskSets
from lockercap.learning.calendar import day_of_month, weekday

PUBLISHED_WEEKS = 4
_NO_STAYS = -1.0


def recent_stays(waits: RiskSets, end: int) -> Floats:
    """[locker, weekday of delivery, S, 3] The mean, least and greatest dwell of the four weeks before week `end`."""
    _, left = waits.folded(end, PUBLISHED_WEEKS)
    ages = np.arange(left.shape[-1])
    stays = np.stack([np.roll(left[..., age], -age, axis=1) for age in ages], axis=-1)
    seen, count = stays > 0, stays.sum(axis=-1)
    mean = (stays * ages).sum(axis=-1) / np.maximum(count, 1)
    summary = np.stack([mean, seen.argmax(axis=-1), (seen * ages).max(axis=-1)], axis=-1)
    return np.where(count[..., None] > 0, summary, _NO_STAYS)


def published_features(stays: Floats, options: Ints, delivered: Ints) -> list[Floats | Ints]:
    """The published features, as columns that broadcast to [locker, day, S, n], for deliveries on days [day, n]."""
    summary = stays[:, weekday(delivered)].transpose(4, 0, 1, 3, 2)
    return [*summary, options[:, None], weekday(delivered)[:, None], day_of_month(delivered)[:, None]]


def daily_features(stays: Floats, chances: Floats, options: Ints, days: Ints) -> Floats:
    """[locker, day, S, age, feature] The published features, then the age, the day's weekday and `chances`."""
    ages = np.arange(chances.shape[-1])
    published = published_features(stays, options, days[:, None] - ages)
    return side_by_side([*published, ages, weekday(days)[:, None, None], chances])


def side_by_side(columns: list[Floats | Ints]) -> Floats:
    return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)
