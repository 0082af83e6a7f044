"""A quick estimate of the parcels that extra slots would win, with no plans and no policy.

Every request of a trial is delivered as it would be if accepted, and is placed if a door is free. A policy that must
answer days ahead keeps some doors spare against chance, so those are taken out first. The estimate is what the same
parcels gain when the extra doors are there.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lockercap.analysis.scenario import SlotChange
from lockercap.analysis.slots import with_slots
from lockercap.domain.arrays import Floats
from lockercap.domain.doors import finds_a_door
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.settings import weights_of
from lockercap.simulation import Trial
from lockercap.simulation.replay import removal_times

USUAL_EXTRA = 5
_SPARE = 0.65
"""Spare doors over the square root of the slots. With it, sample networks place about what they do in a replay under a
budget of 1%; the estimate hardly moves between 0.5 and 1."""


def won_by_slots(trial: Trial, change: SlotChange) -> Floats:
    """[2, lockers] Parcels a week: plain, and at their ship options' weights."""
    history = trial.doors
    weights = np.array(weights_of(history.options, trial.settings))
    bounds, won = history.bounds(), np.zeros((2, len(history.lockers)))
    for number, (locker, larger) in enumerate(zip(history.lockers, with_slots(history, [change]).lockers, strict=True)):
        rows = _coming(trial, locker, history.parcels.take(slice(bounds[number], bounds[number + 1])))
        spare = [round(slots * _SPARE / math.sqrt(locker.capacity + 1)) for slots in locker.slots]
        before, after = (_placed(each, spare, rows) * (rows.delivered >= trial.start) for each in (locker, larger))
        won[:, number] = (after - before).sum(), (after - before) @ weights[rows.option]
    parcels_a_door = np.diff(trial.history.bounds()) / np.diff(bounds).clip(1)
    weekly: Floats = np.maximum(won, 0) * parcels_a_door / weeks_logged(trial)
    return weekly


def weeks_logged(trial: Trial) -> float:
    """The length of the trial, less any days before the log begins or after it ends."""
    requested = trial.history.parcels.requested
    return (int(requested.max()) + 1 - max(int(requested.min()), trial.start)) / 7


def _coming(trial: Trial, locker: Locker, rows: Parcels) -> Parcels:
    """The parcels that want a door during the trial. No policy accepts one for a day on which the site is shut."""
    rows = replace(rows, removed=removal_times(rows, trial.settings))
    rows = rows.take((rows.accepted | (rows.requested >= trial.start)) & (rows.delivered < trial.end))
    rows = rows.take(rows.removed > trial.start)
    refused = np.zeros(len(rows), bool)
    for closure in (each for each in locker.closures if each.slots is None):
        refused |= (rows.promised >= closure.first_day) & (rows.promised <= closure.last_day)
    return rows.take(~refused | (rows.requested < trial.start))


def _placed(locker: Locker, spare: list[int], rows: Parcels) -> Floats:
    usable = replace(locker, slots=tuple(slots - kept for slots, kept in zip(locker.slots, spare, strict=True)))
    return finds_a_door(usable, rows.delivered, rows.removed, np.maximum(rows.size, 0)).astype(float)
