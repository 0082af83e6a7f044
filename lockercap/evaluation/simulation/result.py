"""A simulation's results, as tables."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import NEVER, SECONDS_A_DAY, date_of
from lockercap.evaluation.simulation.experiment import Experiment
from lockercap.evaluation.simulation.scores import by_parcel, count, count_hindsight
from lockercap.evaluation.simulation.shard_replay import FIGURES, Replayed

_LOCKER, _OPTION, _DAY = 0, 1, 2
SHARES_DOOR = "shares_door"
"""The reason for a parcel that joins one which was accepted before the trial."""


@dataclass(frozen=True)
class Simulation:
    start: date
    days: int
    baseline: str | None
    """The policy that gains are measured over."""
    max_failure_rate: float
    requests: int
    drawn: int
    """How many outcomes were drawn from the models, because the log has none."""
    summary: pd.DataFrame
    lockers: pd.DataFrame
    options: pd.DataFrame
    daily: pd.DataFrame
    decisions: pd.DataFrame

    def to_json(self) -> dict[str, Any]:
        """All but the decisions, ready for `json.dumps`. A figure that is not defined is None."""
        scalars = {name: getattr(self, name) for name in ("days", "baseline", "max_failure_rate", "requests", "drawn")}
        tables = {name: json_rows(getattr(self, name)) for name in ("summary", "lockers", "options", "daily")}
        return {"format": "simulation", "version": 1, "start": self.start.isoformat(), **scalars, **tables}


def json_rows(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=6))


def summarise(
    experiment: Experiment, outcomes: Mapping[str, Replayed], costs: Mapping[str, list[float]], hindsight: bool
) -> Simulation:
    """`outcomes` have a row for each of `trial.doors`."""
    counts = {name: count(experiment, replayed.log) for name, replayed in outcomes.items()}
    best = count_hindsight(experiment) if hindsight else np.nan * next(iter(counts.values()))["placed"]
    baseline = "proportion" if "proportion" in counts else list(counts)[-1] if len(counts) > 1 else None
    base = counts[baseline] if baseline else None
    capacity = np.array([each.capacity for each in experiment.history.lockers])
    lockers = {"locker_id": [each.locker_id for each in experiment.history.lockers], "capacity": capacity}

    def table(keys: dict[str, Any], by: int | None, slots: Any) -> pd.DataFrame:
        parts = [
            pd.DataFrame(
                {"policy": name, **keys, **_measures(own | {"hindsight": best}, base, by, slots * experiment.days)}
            )
            for name, own in counts.items()
        ]
        return pd.concat(parts, ignore_index=True)

    dates = [date_of(day).isoformat() for day in range(experiment.start, experiment.end)]
    daily = [
        pd.DataFrame(
            {"policy": name, "date": dates}
            | {measure: _total(own[measure], _DAY).astype(int) for measure in ("placed", "failed", "rejected")}
            | {"failure_cost": costs[name]}
        )
        for name, own in counts.items()
    ]
    return Simulation(
        start=date_of(experiment.start),
        days=experiment.days,
        baseline=baseline,
        max_failure_rate=experiment.settings.max_failure_rate,
        requests=int((experiment.history.parcels.requested >= experiment.start).sum()),
        drawn=int(experiment.drawn.sum()),
        summary=table({}, None, capacity.sum()),
        lockers=table(lockers, _LOCKER, capacity),
        options=table({"ship_option": experiment.history.options}, _OPTION, capacity.sum()),
        daily=pd.concat(daily, ignore_index=True),
        decisions=pd.concat([_decisions(experiment, *each) for each in outcomes.items()], ignore_index=True),
    )


def _measures(own: dict[str, Floats], base: dict[str, Floats] | None, by: int | None, slot_days: Any) -> dict[str, Any]:
    total = {name: _total(counts, by) for name, counts in own.items()}
    total["deliveries"] = total["placed"] + total["failed"]
    gain = weighted_gain = margin = np.full_like(total["placed"], np.nan)
    if base is not None:
        gain = _ratio(total["placed"], _total(base["placed"], by)) - 1
        weighted_gain = _ratio(total["weighted_placed"], _total(base["weighted_placed"], by)) - 1
        margin = _margin(_blocks(own["placed"], by), _blocks(base["placed"], by))
    return {
        **{name: total[name].astype(int) for name in ("requests", "rejected", "unjustified", "deliveries", "placed")},
        "weighted_placed": total["weighted_placed"],
        "failed": total["failed"].astype(int),
        "failure_rate": np.nan_to_num(_ratio(total["failed"], total["deliveries"])),
        "utilisation": _ratio(total["slot_days"], slot_days),
        "gain": gain,
        "gain_low": gain - margin,
        "gain_high": gain + margin,
        "weighted_gain": weighted_gain,
        "hindsight": np.floor(total["hindsight"] + 1e-6),
        "fidelity": _ratio(total["as_logged"], total["requests"]),
    }


def _margin(own: Floats, base: Floats) -> Floats:
    """Half the 95% interval of a ratio of totals, from paired blocks: [rows, blocks]."""
    blocks = np.maximum(((own > 0) | (base > 0)).sum(axis=1), 1)
    residuals = own - _ratio(own.sum(axis=1), base.sum(axis=1))[:, None] * base
    error = np.sqrt((residuals**2).sum(axis=1) * _ratio(blocks, blocks - 1))
    return _ratio(stdtrit(blocks - 1, 0.975) * error, base.sum(axis=1))


def _blocks(counts: Floats, by: int | None) -> Floats:
    """[rows, locker-weeks] A day's gain is often the next day's loss, so single days would not do as blocks."""
    weeks = np.add.reduceat(counts, np.arange(0, max(counts.shape[_DAY] - 3, 1), 7), axis=_DAY)
    if by == _OPTION:
        return weeks.swapaxes(0, 1).reshape(weeks.shape[_OPTION], -1)
    blocks: Floats = weeks.sum(axis=_OPTION).reshape(1 if by is None else len(weeks), -1)
    return blocks


def _total(counts: Floats, by: int | None) -> Floats:
    total: Floats = np.atleast_1d(counts.sum(axis=tuple(axis for axis in range(3) if axis != by)))
    return total


def _ratio(top: Any, bottom: Any) -> Floats:
    ratio: Floats = top / np.where(bottom > 0, bottom, np.nan)
    return ratio


def _decisions(experiment: Experiment, name: str, replayed: Replayed) -> pd.DataFrame:
    history, in_trial = experiment.history, experiment.history.parcels.requested >= experiment.start
    rows, door = by_parcel(experiment, replayed.log).take(in_trial), experiment.door_of[in_trial]
    was_asked = replayed.log.requested >= experiment.start
    # A door that was booked before the trial has no answer in it: it gets the blank one at the end.
    answer = np.where(was_asked, np.cumsum(was_asked) - 1, -1)[door]
    reasons = np.append(replayed.reasons, SHARES_DOOR)[answer]
    numbers = np.vstack([replayed.figures, np.zeros(len(FIGURES), np.float32)])[answer]
    fates = {
        "rejected": ~rows.accepted,
        "failed": rows.failed < NEVER,
        "cancelled": rows.cancelled < experiment.end,
        "placed": rows.delivered < experiment.end,
    }
    figures = dict(zip(FIGURES, numbers.T.astype(float).round(4), strict=True))
    day = figures.pop("day")
    return pd.DataFrame(
        {
            "policy": name,
            "parcel_id": rows.parcel_id,
            "locker_id": np.array([each.locker_id for each in history.lockers], object)[rows.locker],
            "ship_option": np.array(history.options, object)[rows.option],
            "requested_at": np.round(rows.requested * SECONDS_A_DAY).astype("datetime64[s]"),
            "decision": np.array(["rejected", "accepted"], object)[rows.accepted.astype(int)],
            "reason": [str(each) for each in reasons],
            "outcome": np.array([*fates, "on_its_way"], object)[
                np.select(list(fates.values()), range(len(fates)), len(fates))
            ],
            "drawn": experiment.drawn[in_trial],
            "date": np.where(day > 0, day, np.floor(rows.requested)).astype("datetime64[D]"),
            **figures,
        }
    )
