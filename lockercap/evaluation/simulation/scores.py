"""What a replay achieved, counted by locker, option and day."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.admission.future_load import at_least
from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.settings import weights_of
from lockercap.evaluation.simulation.experiment import Experiment
from lockercap.evaluation.simulation.hindsight_bound import best_placement
from lockercap.evaluation.simulation.locker_replay import removal_times


def by_parcel(experiment: Experiment, log: Parcels) -> Parcels:
    """From a log of `trial.doors`, a row for each parcel: it shares its door's answer and fate, at its own times."""
    own = experiment.history.parcels
    if len(log) == len(own):
        return log
    door = log.take(experiment.door_of)
    has_failed = door.failed < NEVER
    delivered, removed = (np.where(has_failed, NEVER, times) for times in (own.delivered, own.removed))
    failed = np.where(has_failed, np.minimum(own.failed, own.delivered), NEVER)
    return replace(own, accepted=door.accepted, failed=failed, delivered=delivered, removed=removed)


def count(experiment: Experiment, log: Parcels) -> dict[str, Floats]:
    """Each measure as [lockers, options, days], from a log of `trial.doors`. All but slot days count parcels.

    Requests count on their day, and deliveries on theirs.
    """
    truth = experiment.doors.parcels
    stays_until = _stays_until(experiment, log)
    rejected = ~log.accepted & (log.requested >= experiment.start)
    unjustified, bounds = np.zeros(len(log), dtype=bool), experiment.doors.bounds()
    for locker, first, last in zip(experiment.history.lockers, bounds, bounds[1:], strict=False):
        span = slice(first, last)
        held = replace(log.take(span), removed=stays_until[span]).take(stays_until[span] > experiment.start)
        asked = first + np.flatnonzero(rejected[span] & (truth.delivered[span] < experiment.end))
        unjustified[asked] = _would_have_fitted(locker, held, truth.take(asked), experiment.end)

    since = np.maximum(np.where(log.accepted, log.delivered, NEVER), experiment.start)
    slot_days = _by_day(experiment, since, np.maximum(np.minimum(stays_until, experiment.end) - since, 0), log)
    log, truth = by_parcel(experiment, log), experiment.history.parcels
    placed = np.where(log.accepted, log.delivered, NEVER)
    weights = np.array(weights_of(experiment.history.options, experiment.settings))[log.option]
    return {
        "requests": _by_day(experiment, log.requested),
        "rejected": _by_day(experiment, log.requested, ~log.accepted),
        "unjustified": _by_day(experiment, log.requested, unjustified[experiment.door_of]),
        "as_logged": _by_day(experiment, log.requested, log.accepted == truth.accepted),
        "placed": _by_day(experiment, placed),
        "weighted_placed": _by_day(experiment, placed, weights),
        "failed": _by_day(experiment, log.failed),
        "slot_days": slot_days,
    }


def count_hindsight(experiment: Experiment) -> Floats:
    """[lockers, options, days] The parcels of one best choice."""
    rows, bounds, own = experiment.doors.parcels, experiment.doors.bounds(), experiment.history.parcels
    parcels = np.bincount(experiment.door_of, own.delivered < experiment.end, len(rows))
    inside = (rows.delivered < experiment.start) & (_stays_until(experiment, rows) > experiment.start)
    coming = (
        (rows.accepted | (rows.requested >= experiment.start))
        & (rows.delivered >= experiment.start)
        & (rows.delivered < experiment.end)
    )
    rows = replace(rows, removed=removal_times(rows, experiment.settings))
    placed = np.zeros(len(rows))
    for locker, first, last in zip(experiment.history.lockers, bounds, bounds[1:], strict=False):
        chosen = first + np.flatnonzero(coming[first:last])
        placed[chosen] = best_placement(
            locker, rows.take(first + np.flatnonzero(inside[first:last])), rows.take(chosen), parcels[chosen]
        )
    # A door that is in use at the start takes more parcels at no cost.
    return _by_day(experiment, own.delivered, (placed + (rows.delivered < experiment.start))[experiment.door_of])


def _stays_until(experiment: Experiment, log: Parcels) -> Floats:
    """When each parcel that was placed gave up its slot; 0 for the others."""
    already_lost = log.delivered < experiment.start - experiment.settings.lost_after_days
    until = np.where(already_lost, 0, removal_times(log, experiment.settings))
    return np.where(log.accepted & (log.delivered < experiment.end), until, 0)


def _would_have_fitted(locker: Locker, held: Parcels, asked: Parcels, end: int) -> Bools:
    """Whether each rejected parcel, added alone, finds a slot and leaves one for every delivery during its stay."""
    fits = np.ones(len(asked), dtype=bool)
    if not len(asked):
        return fits
    for size in range(len(locker.sizes)):
        rivals = held.take(np.maximum(held.size, 0) >= size)
        comings, goings = np.sort(rivals.delivered), np.sort(rivals.removed)

        def is_full(times: Floats, size: int = size, comings: Floats = comings, goings: Floats = goings) -> Bools:
            days, place = np.unique(times.astype(int), return_inverse=True)
            slots = at_least(
                np.array([locker.working_slots(day) for day in days], dtype=float).reshape(len(days), len(locker.sizes))
            )
            load = np.searchsorted(comings, times, side="right") - np.searchsorted(goings, times, side="right")
            full: Bools = load >= slots[place, size]
            return full

        full_at = comings[is_full(comings)]
        meets_full = np.searchsorted(full_at, np.minimum(asked.removed, end)) > np.searchsorted(
            full_at, asked.delivered
        )
        fits &= (np.maximum(asked.size, 0) < size) | ~(meets_full | is_full(asked.delivered))
    fits &= np.array([not locker.is_shut(int(day)) for day in np.minimum(asked.promised, asked.delivered)])
    return fits


def _by_day(
    experiment: Experiment, times: Floats, weights: Floats | Bools | None = None, rows: Parcels | None = None
) -> Floats:
    rows = experiment.history.parcels if rows is None else rows
    shape = (len(experiment.history.lockers), len(experiment.history.options), experiment.days)
    within = (times >= experiment.start) & (times < experiment.end)
    cells = np.ravel_multi_index(
        (rows.locker[within], rows.option[within], (times[within] - experiment.start).astype(int)), shape
    )
    return np.bincount(cells, None if weights is None else weights[within], np.prod(shape)).reshape(shape).astype(float)
