"""Seven random forests, one for each day ahead, that correct the structural estimate of the requests still to come.

Counts are divided by that estimate, so that large and small lockers teach the same trees.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import PLAN_DAYS
from lockercap.forecast.grids import TINY
from lockercap.forecast.model import PAST_DAYS
from lockercap.forecast.structural import Estimate
from lockercap.forecast.unconstraining import CensoredBookings
from lockercap.forecast.windows import WEEK, Windows
from lockercap.learning.calendar import day_of_month, weekday
from lockercap.learning.forest import Forest

_TREES = 20
_ROWS_A_TREE = 1500
_LEAST_ROWS = 100
_HELD_OUT_DAYS = 35
"""Long enough to hold every day of a month."""
_STANDARD_ERRORS, _LEAST_GAIN = 3, 0.01


def features(windows: Windows, found: Estimate, options: Ints) -> Floats:
    """[day ahead, windows, S, feature]; `options` numbers the options as the model does."""
    evidence, days, rate = windows.evidence, windows.days[:, None, WEEK], found.rate[..., WEEK]
    weeks_back = [slice(WEEK.start - back, WEEK.stop - back) for back in (7, 14, 21, 28)]
    expected, last_days = found.usual * evidence.seen_share, slice(PAST_DAYS - 3, PAST_DAYS)
    last_month = slice(PAST_DAYS - 28, PAST_DAYS)
    published = [
        *((windows.deliveries[..., week] + 1) / (found.usual[..., week] + 1) for week in weeks_back),
        (windows.home[..., WEEK] + 1) / (windows.home[..., last_month].mean(axis=2, keepdims=True) + 1),
        # The time of the first rejection, as the share of the booking curve that was still to pass.
        evidence.tail_share[..., weeks_back[0]],
        weekday(days),
        day_of_month(days),
        options[:, None],
    ]
    ours = [
        (evidence.seen[..., WEEK] + 1) / (expected[..., WEEK] + 1),
        evidence.seen_share[..., WEEK],
        (evidence.seen[..., last_days].sum(axis=2, keepdims=True) + 1)
        / (expected[..., last_days].sum(axis=2, keepdims=True) + 1),
        (rate + TINY) / (found.usual[..., WEEK] + TINY),
        rate / windows.capacity[:, None, None],
        (windows.season[:, WEEK] / windows.season[:, last_month].mean(axis=1, keepdims=True))[:, None],
        windows.kinds[:, None, WEEK],
    ]
    return np.moveaxis(np.stack(np.broadcast_arrays(*published, *ours), axis=-1, dtype=np.float32), 2, 0)


def correction(forests: Sequence[Forest], table: Floats) -> Floats:
    """[windows, S, day ahead] The factor that each day's forest gives to its rows of `features`."""
    factors = [forest.predict(rows.reshape(-1, rows.shape[-1])) for forest, rows in zip(forests, table, strict=True)]
    return np.stack(factors, axis=-1).reshape(*table.shape[1:3], PLAN_DAYS)


def outcome(windows: Windows, found: Estimate, final: CensoredBookings) -> tuple[Floats, Floats]:
    """[windows, S, day ahead] The requests that were seen after each night, and how many the estimate expected."""
    then = windows.evidence
    return final.seen - then.seen[..., WEEK], found.rate[..., WEEK] * (final.seen_share - then.seen_share[..., WEEK])


def fit_forests(
    windows: Windows, found: Estimate, final: CensoredBookings, day_noise: float, seed: int, weight: float | None = None
) -> tuple[tuple[Forest, ...], float]:
    """The forests and their weight, which they must earn unless it is given. With a weight of 0 there are none.

    They first learn without the last five weeks, and are judged on the lockers' daily totals in those.
    """
    table = features(windows, found, np.arange(found.rate.shape[1]))
    seen, expected = outcome(windows, found, final)
    # The target is unconstrained: what came after a first rejection is filled in at the estimated rate.
    hidden = found.rate[..., WEEK] * (final.tail_share - windows.evidence.tail_share[..., WEEK])
    target = (seen + hidden) / (expected + hidden + TINY)
    precision = (expected + hidden) / (1 + day_noise * expected.sum(axis=1, keepdims=True))
    useful, days = expected > 0.02, windows.days[:, None, WEEK]

    def fitted(rows: Bools) -> tuple[Forest, ...]:
        by_day = zip(table, *(np.moveaxis(each, -1, 0) for each in (rows, target, precision)), strict=True)
        return tuple(_forest(x[own], y[own], w[own], seed + ahead) for ahead, (x, own, y, w) in enumerate(by_day))

    if weight is None:
        held_out = days > days.max() - _HELD_OUT_DAYS
        change = correction(fitted(useful & ~held_out), table) - 1
        total = precision.sum(axis=1)
        change, miss = ((precision * each).sum(axis=1) / (total + TINY) for each in (change, target - 1))
        weight = earned_weight(*(each[held_out[:, 0]] for each in (change, miss, total, windows.days[:, WEEK])))
    return (fitted(useful), weight) if weight else ((), 0.0)


def earned_weight(change: Floats, miss: Floats, precision: Floats, days: Ints) -> float:
    """The weighted least-squares slope of the misses on the changes that were proposed for them, up to 1.

    It is 0 unless it is three standard errors above 0, with each day's rows as one cluster, and removes at least a
    hundredth of the squared error.
    """
    day = np.unique(days, return_inverse=True)[1]
    agreement, size = (np.bincount(day, precision * change * each) for each in (miss, change))
    slope = agreement.sum() / (size.sum() + 1)
    error = np.sqrt(((agreement - slope * size) ** 2).sum()) / (size.sum() + 1)
    is_clear = slope > _STANDARD_ERRORS * error and slope * agreement.sum() > _LEAST_GAIN * (precision * miss**2).sum()
    return min(float(slope), 1.0) if is_clear else 0.0


def _forest(table: Floats, target: Floats, precision: Floats, seed: int) -> Forest:
    if len(target) < _LEAST_ROWS:
        return Forest.constant(1)
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(
        _TREES,
        max_depth=5,
        min_weight_fraction_leaf=0.025,
        max_features=0.4,
        max_samples=min(len(target), _ROWS_A_TREE),
        random_state=seed % 2**32,
    )
    return Forest.of(forest.fit(table, target, precision))
