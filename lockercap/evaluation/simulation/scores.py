"""The scores of a replay, and the hindsight bound, as counts by locker, ship option and day."""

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
    """A replay's log, whose rows are those of `experiment.doors`, expanded to one row for each parcel.

    A parcel shares its door's decision and any failed delivery, and keeps its own times.
    """
    own = experiment.history.parcels
    if len(log) == len(own):
        return log
    door = log.take(experiment.door_of)
    has_failed = door.failed < NEVER
    delivered, removed = (np.where(has_failed, NEVER, times) for times in (own.delivered, own.removed))
    failed = np.where(has_failed, np.minimum(own.failed, own.delivered), NEVER)
    return replace(own, accepted=door.accepted, failed=failed, delivered=delivered, removed=removed)


def count_measures(experiment: Experiment, log: Parcels) -> dict[str, Floats]:
    """Each measure as [lockers, options, days], from a replay's log with the rows of `experiment.doors`.

    requests, rejected   parcels, on the day of the request
    unjustified          rejected parcels that, each added alone, would have fitted and made no other fail
    as_logged            requests that got the same decision as in the log
    placed, failed       parcels, on the day of the delivery
    weighted_placed      placed parcels, each at its ship option's weight
    slot_days            the time that doors were in use within the experiment, on the day that each stay began
    """
    truth = experiment.doors.parcels
    stays_until = _stays_until(experiment, log)
    rejected = ~log.accepted & (log.requested >= experiment.start)
    unjustified, bounds = np.zeros(len(log), dtype=bool), experiment.doors.bounds()
    for locker, first, last in zip(experiment.history.lockers, bounds, bounds[1:], strict=False):
        span = slice(first, last)
        placed_rows = replace(log.take(span), removed=stays_until[span]).take(stays_until[span] > experiment.start)
        rejected_rows = first + np.flatnonzero(rejected[span] & (truth.delivered[span] < experiment.end))
        unjustified[rejected_rows] = _would_have_fitted(locker, placed_rows, truth.take(rejected_rows), experiment.end)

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
    """[lockers, options, days] The parcels placed by one optimal choice in hindsight.

    Optimal choices are not unique, so only the totals by locker are bounds.
    """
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
    """[rows] When each placed parcel gave up its slot; 0 for one that was not placed, or was lost before the start."""
    already_lost = log.delivered < experiment.start - experiment.settings.lost_after_days
    until = np.where(already_lost, 0, removal_times(log, experiment.settings))
    return np.where(log.accepted & (log.delivered < experiment.end), until, 0)


def _would_have_fitted(locker: Locker, placed_rows: Parcels, rejected_rows: Parcels, end: int) -> Bools:
    """[rejected_rows] Whether each, added alone, finds a slot and leaves one for every delivery during its stay."""
    fits = np.ones(len(rejected_rows), dtype=bool)
    if not len(rejected_rows):
        return fits
    for size in range(len(locker.sizes)):
        competing = placed_rows.take(np.maximum(placed_rows.size, 0) >= size)
        deliveries, removals = np.sort(competing.delivered), np.sort(competing.removed)

        def is_full(
            times: Floats, size: int = size, deliveries: Floats = deliveries, removals: Floats = removals
        ) -> Bools:
            days, place = np.unique(times.astype(int), return_inverse=True)
            slots = at_least(
                np.array([locker.working_slots(day) for day in days], dtype=float).reshape(len(days), len(locker.sizes))
            )
            load = np.searchsorted(deliveries, times, side="right") - np.searchsorted(removals, times, side="right")
            full: Bools = load >= slots[place, size]
            return full

        full_at = deliveries[is_full(deliveries)]
        meets_full = np.searchsorted(full_at, np.minimum(rejected_rows.removed, end)) > np.searchsorted(
            full_at, rejected_rows.delivered
        )
        fits &= (np.maximum(rejected_rows.size, 0) < size) | ~(meets_full | is_full(rejected_rows.delivered))
    fits &= np.array(
        [not locker.is_shut(int(day)) for day in np.minimum(rejected_rows.promised, rejected_rows.delivered)]
    )
    return fits


def _by_day(
    experiment: Experiment, times: Floats, weights: Floats | Bools | None = None, rows: Parcels | None = None
) -> Floats:
    """[lockers, options, days] The sum of `weights`, or the count, of the rows whose `times` fall on each day.

    `rows` are the experiment's parcels unless others are given.
    """
    rows = experiment.history.parcels if rows is None else rows
    shape = (len(experiment.history.lockers), len(experiment.history.options), experiment.days)
    within = (times >= experiment.start) & (times < experiment.end)
    cells = np.ravel_multi_index(
        (rows.locker[within], rows.option[within], (times[within] - experiment.start).astype(int)), shape
    )
    return np.bincount(cells, None if weights is None else weights[within], np.prod(shape)).reshape(shape).astype(float)
