"""Where to add slots: every locker ranked by a quick estimate, and the first of them replayed with the slots added.

A quick estimate of the parcels that extra slots would win, with no plans and no policy.

Every request of a trial is delivered as it would be if accepted, and is placed if a door is free. A policy that must
answer days ahead keeps some doors spare against chance, so those are taken out first. The estimate is what the same
parcels gain when the extra doors are there.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Floats
from lockercap.domain.errors import InputError
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.placement import finds_a_door
from lockercap.domain.progress import Progress, quietly
from lockercap.domain.settings import weights_of
from lockercap.evaluation.analysis.scenario import Scenario, SlotChange, slots_in
from lockercap.evaluation.analysis.scenario_changes import with_slots
from lockercap.evaluation.analysis.what_if import on_lockers, what_if
from lockercap.evaluation.simulation import Experiment
from lockercap.evaluation.simulation.locker_replay import removal_times

USUAL_CHECK = 20
USUAL_EXTRA = 5
_SPARE = 0.65
"""Spare doors over the square root of the slots. With it, sample networks place about what they do in a replay under a
budget of 1%; the estimate hardly moves between 0.5 and 1."""


def rank_capacity(
    experiment: Experiment,
    slots: int | str = USUAL_EXTRA,
    size: str | None = None,
    check: int = USUAL_CHECK,
    workers: int = 1,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """A row for each locker, the best place for `slots` more first. Figures are parcels a week.

    The columns are locker_id, capacity, extra_slots, estimated and weighted_estimated, which sets the order. The first
    `check` lockers also have simulated, its 95% interval from low to high, and weighted_simulated; the others NaN.
    """
    change, lockers = SlotChange(slots, size=size), experiment.history.lockers
    if slots_in(slots, 100) <= 0:
        raise InputError(f"The slots to add must be more than 0, not {slots}. A what-if can take slots away.")
    plain, weighted = won_by_slots(experiment, change)
    capacity = np.array([each.capacity for each in lockers])
    table = pd.DataFrame(
        {
            "locker_id": [each.locker_id for each in lockers],
            "capacity": capacity,
            "extra_slots": [each.capacity for each in with_slots(experiment.history, [change]).lockers] - capacity,
            "estimated": plain,
            "weighted_estimated": weighted,
        }
    ).sort_values("weighted_estimated", ascending=False, kind="stable")
    checked = _simulated(experiment, change, sorted(table.index[:check]), workers, progress)
    return table.join(checked, on="locker_id").reset_index(drop=True)


def _simulated(
    experiment: Experiment, change: SlotChange, lockers: list[int], workers: int, progress: Progress
) -> pd.DataFrame:
    """By locker id. Only these lockers are replayed, so they keep the failure budget among themselves."""
    columns = ["simulated", "low", "high", "weighted_simulated"]
    part = on_lockers(experiment, lockers)
    if not (part.history.parcels.requested >= experiment.start).any():
        return pd.DataFrame(columns=columns, index=pd.Index([], dtype=str), dtype=float)
    rows = what_if(part, Scenario(slots=(change,)), workers=workers, progress=progress).lockers.set_index("locker_id")
    placed, weighted = (rows[rows.measure == name] for name in ("placed", "weighted_placed"))
    figures = pd.concat([placed.difference, placed.low, placed.high, weighted.difference], axis=1, keys=columns)
    return figures / weeks_logged(experiment)


def won_by_slots(experiment: Experiment, change: SlotChange) -> Floats:
    """[2, lockers] Parcels a week: plain, and at their ship options' weights."""
    history = experiment.doors
    weights = np.array(weights_of(history.options, experiment.settings))
    bounds, won = history.bounds(), np.zeros((2, len(history.lockers)))
    for number, (locker, larger) in enumerate(zip(history.lockers, with_slots(history, [change]).lockers, strict=True)):
        rows = _coming(experiment, locker, history.parcels.take(slice(bounds[number], bounds[number + 1])))
        spare = [round(slots * _SPARE / math.sqrt(locker.capacity + 1)) for slots in locker.slots]
        before, after = (_placed(each, spare, rows) * (rows.delivered >= experiment.start) for each in (locker, larger))
        won[:, number] = (after - before).sum(), (after - before) @ weights[rows.option]
    parcels_a_door = np.diff(experiment.history.bounds()) / np.diff(bounds).clip(1)
    weekly: Floats = np.maximum(won, 0) * parcels_a_door / weeks_logged(experiment)
    return weekly


def weeks_logged(experiment: Experiment) -> float:
    """The length of the trial, less any days before the log begins or after it ends."""
    requested = experiment.history.parcels.requested
    return (int(requested.max()) + 1 - max(int(requested.min()), experiment.start)) / 7


def _coming(experiment: Experiment, locker: Locker, rows: Parcels) -> Parcels:
    """The parcels that want a door during the trial. No policy accepts one for a day on which the site is shut."""
    rows = replace(rows, removed=removal_times(rows, experiment.settings))
    rows = rows.take((rows.accepted | (rows.requested >= experiment.start)) & (rows.delivered < experiment.end))
    rows = rows.take(rows.removed > experiment.start)
    refused = np.zeros(len(rows), bool)
    for closure in (each for each in locker.closures if each.slots is None):
        refused |= (rows.promised >= closure.first_day) & (rows.promised <= closure.last_day)
    return rows.take(~refused | (rows.requested < experiment.start))


def _placed(locker: Locker, spare: list[int], rows: Parcels) -> Floats:
    usable = replace(locker, slots=tuple(slots - kept for slots, kept in zip(locker.slots, spare, strict=True)))
    return finds_a_door(usable, rows.delivered, rows.removed, np.maximum(rows.size, 0)).astype(float)
