"""Applying a scenario's changes to a log: more or fewer slots, more or less demand, and a pickup window."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.domain.errors import InputError
from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import ONE_SIZE, Locker
from lockercap.domain.settings import Settings, are_shipped
from lockercap.evaluation.analysis.name_lookup import Names, locker_names
from lockercap.evaluation.analysis.scenario import SlotChange, slots_in
from lockercap.evaluation.simulation import Experiment
from lockercap.evaluation.simulation.drawn_outcomes import draw_outcomes, locker_rng
from lockercap.evaluation.simulation.estimated_demand import with_requests
from lockercap.solve.rounding import whole_slots

_OUTCOMES = ("cancelled", "failed", "delivered", "removed")
_WEEKS = 4
"""An added request is a copy of one from the same weekday of this many weeks, its own included."""
_MOST_SLOTS = 10_000


def with_slots(history: History, changes: Iterable[SlotChange]) -> History:
    """The history with its lockers resized by each of `changes` in turn."""
    lockers, names = list(history.lockers), locker_names(history)
    for change in changes:
        size = None if change.size is None else _size_index(lockers[0], change.size)
        for number in names.find_all(change.lockers):
            lockers[number] = _resized(lockers[number], change.add, size)
    return replace(history, lockers=tuple(lockers))


def _size_index(locker: Locker, name: str) -> int:
    if locker.sizes == ONE_SIZE and name not in ONE_SIZE:
        raise InputError("The network has no compartments table, so its slots have no sizes: leave the size out.")
    return Names("size", locker.sizes).find(name)


def _resized(locker: Locker, amount: int | str, size: int | None) -> Locker:
    """The locker with `amount` more slots, to the nearest whole one: of one size, or else in its own mix of sizes."""
    before = locker.capacity if size is None else locker.slots[size]
    after = before + math.floor(slots_in(amount, before) + 0.5)
    capacity = locker.capacity + after - before
    if after < 0 or not 0 < capacity <= _MOST_SLOTS:
        kind = "" if size is None else f"{locker.sizes[size]} "
        raise InputError(
            f"Locker {locker.locker_id} has {before} {kind}slots, and would be left with {after:,}. A locker needs "
            f"from 1 to {_MOST_SLOTS:,}: choose another amount, or name the lockers to change."
        )
    if size is not None:
        return replace(locker, slots=(*locker.slots[:size], after, *locker.slots[size + 1 :]))
    mix = np.array(locker.slots if before else [1] * len(locker.slots), dtype=float)[:, None]
    return replace(locker, slots=tuple(whole_slots(mix / mix.sum() * after, np.array([after], float))[:, 0].tolist()))


def with_demand(experiment: Experiment, factor: float) -> Experiment:
    """The experiment with `factor` times the requests and home deliveries, in its own days and in the past before them.

    A request that is in both experiments has the same outcome in both. The models are not fitted again.
    """
    home = experiment.history.home
    history = replace(experiment.history, home=replace(home, deliveries=home.deliveries * factor))
    return (_with_less_demand if factor < 1 else _with_more_demand)(replace(experiment, history=history), factor)


def _with_less_demand(experiment: Experiment, factor: float) -> Experiment:
    """The experiment with each request kept with probability `factor`. Parcels that share a door share one draw."""
    history = experiment.history
    draws = [
        locker_rng(experiment.settings, locker, "thinning").random(count)
        for locker, count in zip(history.lockers, np.diff(experiment.doors.bounds()), strict=True)
    ]
    kept = np.concatenate(draws)[experiment.door_of] < factor
    return replace(
        experiment, history=replace(history, parcels=history.parcels.take(kept)), drawn=experiment.drawn[kept]
    )


def _with_more_demand(experiment: Experiment, factor: float) -> Experiment:
    """The experiment with `factor` - 1 added requests for each of its own. New ones get outcomes from the models."""
    history, added = with_requests(experiment.history, _more_requests(experiment, factor - 1), "added")
    redrawn, drawn = draw_outcomes(
        history, experiment.models.stay, experiment.settings, experiment.start, experiment.end
    )
    rows = history.parcels
    outcomes = {name: np.where(added, getattr(redrawn.parcels, name), getattr(rows, name)) for name in _OUTCOMES}
    drawn[~added] = experiment.drawn
    return replace(experiment, history=replace(history, parcels=replace(rows, **outcomes)), drawn=drawn)


def _more_requests(experiment: Experiment, share: float) -> Parcels:
    """The requests to add, `share` for each logged one: copies of logged requests, moved later by whole weeks.

    A copy that would not have ended before the experiment starts is marked rejected and has no outcome. So a locker
    opens with no more parcels than it really held, and copies within the experiment have their outcomes drawn.
    """
    source, shift = _rows_to_copy(experiment, share)
    rows = experiment.doors.parcels.take(source)
    rows = replace(rows, **{name: getattr(rows, name) + shift for name in ("requested", "promised", *_OUTCOMES)})
    over = rows.accepted & (np.minimum.reduce([rows.cancelled, rows.failed, rows.removed]) < experiment.start)
    outcomes = {name: np.where(over, getattr(rows, name), NEVER) for name in _OUTCOMES}
    return replace(rows, accepted=over, **outcomes).take(over | ~rows.second_attempt)


def _rows_to_copy(experiment: Experiment, share: float) -> tuple[Ints, Ints]:
    """The rows of `experiment.doors` to copy, and the days by which to move each copy."""
    history = experiment.doors
    bounds, sources, shifts = history.bounds(), [], []
    for locker, first, last in zip(history.lockers, bounds, bounds[1:], strict=False):
        rng = locker_rng(experiment.settings, locker, "thickening")
        source, shift = _sample_requests(history.parcels.requested[first:last], share, rng)
        sources.append(first + source)
        shifts.append(shift)
    return np.concatenate(sources), np.concatenate(shifts)


def _sample_requests(requested: Floats, share: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Which of one locker's requests to copy, and the days by which to move each copy.

    A day with n requests gets n * `share` copies, rounded at random. They are drawn from the same weekday of the last
    `_WEEKS` weeks, since copies of the day's own requests alone would arrive in identical pairs.
    """
    day = requested.astype(np.int64)
    days, counts = np.unique(day, return_counts=True)
    target = np.repeat(days, (counts * share + rng.random(len(days))).astype(int))
    order = np.lexsort((day, day % 7))
    stride = day.max(initial=0) + 1
    keys, key = (day % 7 * stride + day)[order], target % 7 * stride + target
    low, high = np.searchsorted(keys, key - 7 * (_WEEKS - 1)), np.searchsorted(keys, key, side="right")
    source = order[rng.integers(low, high)]
    return source, target - day[source]


def with_pickup_window(history: History, days: int, settings: Settings, start: int) -> tuple[History, Bools]:
    """The history with uncollected parcels taken back by the carrier, and a mask of the rows that are taken back.

    A parcel that is still there `days` after its day of delivery leaves with the first van of a later day, just before
    that van unloads. Customers come no sooner for it. Customer returns are unchanged, and bring no van. `start` is the
    first day to replay.
    """
    rows = history.parcels
    shipped = np.array(are_shipped(history.options, settings), dtype=bool)[rows.option]
    came, next_van = np.minimum(rows.delivered, rows.failed), np.full(len(rows), NEVER)
    bounds = history.bounds()
    for span in map(slice, bounds, bounds[1:]):
        vans = np.append(np.sort(came[span][shipped[span]]), NEVER)
        next_van[span] = vans[np.searchsorted(vans, np.floor(rows.delivered[span]) + days + 1)]
    # An old parcel with no removal is a gap in the log, and says nothing of when it was collected.
    lost = (rows.removed == NEVER) & (rows.delivered < start - settings.lost_after_days)
    taken_back = shipped & ~lost & (next_van < rows.removed)
    return replace(history, parcels=replace(rows, removed=np.where(taken_back, next_van, rows.removed))), taken_back
