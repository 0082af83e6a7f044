"""Where to add slots: every locker is ranked by a quick estimate of its gain, and the best are checked by a replay."""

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

DEFAULT_CHECK = 20
DEFAULT_EXTRA = 5
_SAFETY_FACTOR = 0.65
"""The slots that a policy keeps spare, divided by the square root of the capacity. With this value the estimate places
about as many parcels on sample networks as a replay does under a failure budget of 1%. It hardly moves from 0.5 to 1.
"""


def rank_capacity(
    experiment: Experiment,
    slots: int | str = DEFAULT_EXTRA,
    size: str | None = None,
    check: int = DEFAULT_CHECK,
    workers: int = 1,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """A row for each locker, in falling order of the parcels a week that `slots` more would win there.

    The columns are locker_id, capacity, extra_slots, estimated and weighted_estimated, which sets the order. The first
    `check` lockers also have simulated, its 95% interval from low to high, and weighted_simulated; the others have NaN.
    """
    change, lockers = SlotChange(slots, size=size), experiment.history.lockers
    if slots_in(slots, 100) <= 0:
        raise InputError(f"The slots to add must be more than 0, not {slots}. A what-if can take slots away.")
    plain, weighted = estimated_gain(experiment, change)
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
    checked = _replayed_gains(experiment, change, sorted(table.index[:check]), workers, progress)
    return table.join(checked, on="locker_id").reset_index(drop=True)


def estimated_gain(experiment: Experiment, change: SlotChange) -> Floats:
    """[2, lockers] The estimated parcels a week that `change` wins: as a count, and at their ship options' weights.

    It needs no plan and no policy. Every request is delivered as if accepted, and is placed if a door that it fits is
    free. A policy that answers days ahead keeps some slots spare against chance, so those are taken out first:

        spare[size] = round(_SAFETY_FACTOR * slots[size] / sqrt(capacity + 1))
        gain = max(placed(slots + extra - spare) - placed(slots - spare), 0) * parcels per door / weeks

    `placed` counts the doors filled during the experiment. Parcels that share a door are one request, so the locker's
    mean number of parcels per door turns doors back into parcels.
    """
    history = experiment.doors
    weights = np.array(weights_of(history.options, experiment.settings))
    bounds, won = history.bounds(), np.zeros((2, len(history.lockers)))
    for number, (locker, larger) in enumerate(zip(history.lockers, with_slots(history, [change]).lockers, strict=True)):
        rows = _wanting_a_door(experiment, locker, history.parcels.take(slice(bounds[number], bounds[number + 1])))
        spare = [round(slots * _SAFETY_FACTOR / math.sqrt(locker.capacity + 1)) for slots in locker.slots]
        before, after = (_placed(each, spare, rows) * (rows.delivered >= experiment.start) for each in (locker, larger))
        won[:, number] = (after - before).sum(), (after - before) @ weights[rows.option]
    parcels_a_door = np.diff(experiment.history.bounds()) / np.diff(bounds).clip(1)
    weekly: Floats = np.maximum(won, 0) * parcels_a_door / weeks_logged(experiment)
    return weekly


def _wanting_a_door(experiment: Experiment, locker: Locker, rows: Parcels) -> Parcels:
    """The rows that would need a door during the experiment if every request were accepted.

    New requests that are promised for a day on which the site is shut are left out, since no policy accepts them.
    """
    rows = replace(rows, removed=removal_times(rows, experiment.settings))
    rows = rows.take((rows.accepted | (rows.requested >= experiment.start)) & (rows.delivered < experiment.end))
    rows = rows.take(rows.removed > experiment.start)
    refused = np.zeros(len(rows), bool)
    for closure in (each for each in locker.closures if each.slots is None):
        refused |= (rows.promised >= closure.first_day) & (rows.promised <= closure.last_day)
    return rows.take(~refused | (rows.requested < experiment.start))


def _placed(locker: Locker, spare: list[int], rows: Parcels) -> Floats:
    """[rows] 1 for each parcel that finds a door when `spare` slots of each size are out of use, and 0 otherwise."""
    usable = replace(locker, slots=tuple(slots - kept for slots, kept in zip(locker.slots, spare, strict=True)))
    return finds_a_door(usable, rows.delivered, rows.removed, np.maximum(rows.size, 0)).astype(float)


def weeks_logged(experiment: Experiment) -> float:
    """The weeks from the experiment's start, or the log's first request if that is later, to its last request."""
    requested = experiment.history.parcels.requested
    return (int(requested.max()) + 1 - max(int(requested.min()), experiment.start)) / 7


def _replayed_gains(
    experiment: Experiment, change: SlotChange, lockers: list[int], workers: int, progress: Progress
) -> pd.DataFrame:
    """The simulated columns of `rank_capacity` for some lockers, in parcels a week, indexed by locker id.

    Only these lockers are replayed, so they keep the failure budget among themselves.
    """
    columns = ["simulated", "low", "high", "weighted_simulated"]
    part = on_lockers(experiment, lockers)
    if not (part.history.parcels.requested >= experiment.start).any():
        return pd.DataFrame(columns=columns, index=pd.Index([], dtype=str), dtype=float)
    rows = what_if(part, Scenario(slots=(change,)), workers=workers, progress=progress).lockers.set_index("locker_id")
    placed, weighted = (rows[rows.measure == name] for name in ("placed", "weighted_placed"))
    figures = pd.concat([placed.difference, placed.low, placed.high, weighted.difference], axis=1, keys=columns)
    return figures / weeks_logged(experiment)
