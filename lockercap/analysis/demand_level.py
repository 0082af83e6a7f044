"""A trial with more or less demand: in its own days, and in the past that its forecasts learn from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.domain.history import Parcels
from lockercap.simulation import Trial
from lockercap.simulation.estimated import with_requests
from lockercap.simulation.outcomes import draw_outcomes, locker_rng

_OUTCOMES = ("cancelled", "failed", "delivered", "removed")
_WEEKS = 4


def with_demand(trial: Trial, factor: float) -> Trial:
    """Every request that both trials have keeps its outcome. The models are still the old ones."""
    home = trial.history.home
    history = replace(trial.history, home=replace(home, deliveries=home.deliveries * factor))
    return (_thinned if factor < 1 else _thickened)(replace(trial, history=history), factor)


def _thinned(trial: Trial, factor: float) -> Trial:
    """Parcels that share a door stay or go together."""
    history = trial.history
    draws = [
        locker_rng(trial.settings, locker, "thinning").random(count)
        for locker, count in zip(history.lockers, np.diff(trial.doors.bounds()), strict=True)
    ]
    kept = np.concatenate(draws)[trial.door_of] < factor
    return replace(trial, history=replace(history, parcels=history.parcels.take(kept)), drawn=trial.drawn[kept])


def _thickened(trial: Trial, factor: float) -> Trial:
    history, added = with_requests(trial.history, _more_requests(trial, factor - 1), "added")
    redrawn, drawn = draw_outcomes(history, trial.models.habits, trial.settings, trial.start, trial.end)
    rows = history.parcels
    outcomes = {name: np.where(added, getattr(redrawn.parcels, name), getattr(rows, name)) for name in _OUTCOMES}
    drawn[~added] = trial.drawn
    return replace(trial, history=replace(history, parcels=replace(rows, **outcomes)), drawn=drawn)


def _more_requests(trial: Trial, share: float) -> Parcels:
    """Copies of earlier requests for a door, moved on by whole weeks.

    Those that would not be over when the trial starts are marked rejected. So a locker opens with no more than it
    really held, and the trial's own requests get their outcomes from the models.
    """
    source, shift = _sources(trial, share)
    rows = trial.doors.parcels.take(source)
    rows = replace(rows, **{name: getattr(rows, name) + shift for name in ("requested", "promised", *_OUTCOMES)})
    over = rows.accepted & (np.minimum.reduce([rows.cancelled, rows.failed, rows.removed]) < trial.start)
    outcomes = {name: np.where(over, getattr(rows, name), NEVER) for name in _OUTCOMES}
    return replace(rows, accepted=over, **outcomes).take(over | ~rows.second_attempt)


def _sources(trial: Trial, share: float) -> tuple[Ints, Ints]:
    """The rows to copy, and the days to move each by."""
    history = trial.doors
    bounds, sources, shifts = history.bounds(), [], []
    for locker, first, last in zip(history.lockers, bounds, bounds[1:], strict=False):
        rng = locker_rng(trial.settings, locker, "thickening")
        source, shift = _pick(history.parcels.requested[first:last], share, rng)
        sources.append(first + source)
        shifts.append(shift)
    return np.concatenate(sources), np.concatenate(shifts)


def _pick(requested: Floats, share: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Each day gets its share more, from its weekday in the last weeks: its own rows alone would come in pairs."""
    day = requested.astype(np.int64)
    days, counts = np.unique(day, return_counts=True)
    target = np.repeat(days, (counts * share + rng.random(len(days))).astype(int))
    order = np.lexsort((day, day % 7))
    stride = day.max(initial=0) + 1
    keys, key = (day % 7 * stride + day)[order], target % 7 * stride + target
    low, high = np.searchsorted(keys, key - 7 * (_WEEKS - 1)), np.searchsorted(keys, key, side="right")
    source = order[rng.integers(low, high)]
    return source, target - day[source]
