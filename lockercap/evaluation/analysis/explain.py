"""Explanations of why a request got its answer, and of how a locker stands on a past or a planned day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lockercap.domain.clock import NEVER, PLAN_DAYS, date_of, day_of
from lockercap.domain.decision import Decision
from lockercap.domain.errors import InputError
from lockercap.domain.history import UNKNOWN_SIZE, History, Parcels
from lockercap.domain.progress import Progress, quietly
from lockercap.domain.settings import Settings
from lockercap.evaluation.analysis.explanation_text import (
    Section,
    answers_for,
    day_name,
    plan_for,
    reasons_for,
    slots_on,
    time_name,
)
from lockercap.evaluation.analysis.locker_at_midnight import plan_from_log, replay_with_plans
from lockercap.evaluation.analysis.name_lookup import locker_names
from lockercap.evaluation.simulation import Experiment, last_days
from lockercap.ingest.parsing.name_matching import quoted


@dataclass(frozen=True)
class Explanation:
    """What `lockercap explain` prints."""

    title: str
    basis: str
    """A sentence on the plan or replay that the figures come from."""
    sections: list[Section]


def explain_parcel(experiment: Experiment, parcel_id: str, progress: Progress = quietly) -> Explanation:
    """Why a parcel's request got the answer that `run_experiment` gives it under the settings' policy."""
    number = _row_of(experiment, parcel_id)
    row = experiment.history.parcels.take(slice(number, number + 1))
    locker, today = experiment.history.lockers[row.locker[0]], int(row.requested[0])
    decisions, midnights = replay_with_plans(experiment, int(row.locker[0]), progress)
    replayed = decisions[decisions.parcel_id == parcel_id].iloc[0]
    decision = _decision(replayed)
    sections = [Section("Request", _request(experiment, row)), *reasons_for(decision, locker.as_announced(today))]
    if today in midnights and decision.slots:
        sections += plan_for(midnights[today], decision.day)
    sections.append(Section("Outcome", _outcome(row, replayed.outcome, bool(experiment.drawn[number]))))
    return Explanation(f"Parcel {parcel_id} at {locker.locker_id}", _basis(experiment), sections)


def explain_replayed_day(experiment: Experiment, locker_id: str, day: int, progress: Progress = quietly) -> Explanation:
    """A locker's day in a replay: the plan of the night before, and the answers to the requests due on that day.

    The first rejection is explained in full or, if there is none, the last request.
    """
    number = locker_names(experiment.history).find(locker_id)
    if not experiment.start <= day < experiment.end:
        raise InputError(f"{date_of(day)} is not among the days to replay, {_span(experiment)}.")
    locker, rows = experiment.history.lockers[number], experiment.history.parcels
    decisions, midnights = replay_with_plans(experiment, number, progress)
    rows = rows.take((rows.locker == number) & (rows.requested >= experiment.start))
    due = np.where(rows.promised < NEVER, rows.promised, np.floor(rows.delivered)) == day
    sections = [slots_on(locker, day)]
    if day in midnights:
        sections += plan_for(midnights[day], day)
    sections.append(_requests(decisions[due]))
    if due.any():
        rejected = np.flatnonzero(due & (decisions.decision == "rejected"))
        shown, which = (rejected[0], "First rejection") if len(rejected) else (np.flatnonzero(due)[-1], "Last request")
        asked = f"{_request(experiment, rows.take(slice(shown, shown + 1)))} Its id is {rows.parcel_id[shown]}."
        as_then = locker.as_announced(int(rows.requested[shown]))
        sections += [Section(which, asked), *reasons_for(_decision(decisions.iloc[shown]), as_then)]
    return Explanation(_day_title(locker.locker_id, day), _basis(experiment), sections)


def explain_planned_day(history: History, settings: Settings, locker_id: str, day: int, as_of: int) -> Explanation:
    """A locker's day in the plan made from the log as of `as_of`: its forecast, reservations and answers."""
    number = locker_names(history).find(locker_id)
    if not as_of < day <= as_of + PLAN_DAYS:
        raise InputError(
            f"The plan as of {date_of(as_of)} runs from {date_of(as_of + 1)} to {date_of(as_of + PLAN_DAYS)}, so it "
            f"says nothing of {date_of(day)}."
        )
    midnight = plan_from_log(history, settings, number, as_of)
    return Explanation(
        _day_title(midnight.plan.locker.locker_id, day),
        f"By the plan as of {date_of(as_of)}, under the policy {settings.policy}.",
        [slots_on(midnight.plan.locker, day), *plan_for(midnight, day), answers_for(midnight, day)],
    )


def day_requested(history: History, parcel_id: str, demand: str) -> int:
    """The day on which a parcel was requested, around which to replay.

    With estimated demand, a parcel that the log lacks may be one that is added, so the log's last day is returned.
    """
    times = history.parcels.requested[history.parcels.parcel_id == parcel_id]
    if len(times):
        return int(times[0])
    if demand == "estimated":
        return last_days(history, 1)
    raise InputError(
        f"The log has no parcel {quoted(parcel_id)}. `lockercap check` shows the rows that were set aside."
    )


def days_around(history: History, day: int, days: int) -> tuple[int, int]:
    """The first day and the length of a replay that holds `day`.

    It is the log's last `days` if they hold `day`, as `simulate` replays those. Otherwise it ends up to a week after
    `day`, so that the policy has taken over by then and that day's parcels have time to come. It never starts before
    the log's second day.
    """
    first, usual = int(history.parcels.requested.min()), last_days(history, days)
    if day <= first:
        raise InputError(f"The log begins on {date_of(first)}, so there is nothing to plan {date_of(day)} from.")
    start = usual if usual <= day < usual + days else day - max(days - 1 - PLAN_DAYS, 0)
    return max(start, first + 1), days - max(first + 1 - start, 0)


def _row_of(experiment: Experiment, parcel_id: str) -> int:
    """The index of a parcel's row in the experiment's history. It must be requested in the days to replay."""
    rows = experiment.history.parcels
    found = np.flatnonzero((rows.parcel_id == parcel_id) & (rows.requested >= experiment.start))
    if not len(found):
        raise InputError(f"No parcel {quoted(parcel_id)} was asked for in the days to replay, {_span(experiment)}.")
    return int(found[0])


def _decision(replayed: pd.Series[Any]) -> Decision:
    """The Decision that a row of a replay's decisions table records."""
    figures = {name: float(replayed[name]) for name in Decision._fields[3:]}
    return Decision(replayed["decision"] == "accepted", replayed["reason"], day_of(replayed["date"]), **figures)


def _request(experiment: Experiment, row: Parcels) -> str:
    """A sentence on one request: its ship option, size, time and promised day."""
    size = "" if row.size[0] == UNKNOWN_SIZE else f", size {experiment.history.lockers[0].sizes[row.size[0]]}"
    promise = f"promised for {day_name(int(row.promised[0]))}" if row.promised[0] < NEVER else "with no promised date"
    option = experiment.history.options[row.option[0]]
    return f"Ship option {option}{size}, asked for on {time_name(row.requested[0])}, {promise}."


def _outcome(row: Parcels, outcome: str, drawn: bool) -> str:
    """Sentences on a parcel's outcome in the replay. `row` has the times that it would have if it were accepted."""
    came, left = row.delivered[0], row.removed[0]
    stay = (
        "" if came == NEVER else f"on {time_name(came)}" + (f" and left on {time_name(left)}" if left < NEVER else "")
    )
    if outcome == "failed":
        text = f"It came on {time_name(came)} and found the locker full."
    elif outcome == "placed":
        text = f"It was placed {stay}."
    elif outcome == "cancelled":
        text = f"It was cancelled on {time_name(row.cancelled[0])}."
    elif outcome == "rejected" and row.cancelled[0] < NEVER:
        text = "Had it been accepted, it would have been cancelled."
    elif outcome == "rejected":
        text = f"Had it been accepted, it would have come {stay}." if stay else "The log shows no delivery."
    else:
        text = "It was still on its way when the replay ended."
    source = " The log does not have all of that, so it is drawn from the models." if drawn else ""
    return f"{text}{source} In the log it was {'accepted' if row.accepted[0] else 'rejected'}."


def _requests(due: pd.DataFrame) -> Section:
    """The section that counts the replayed requests due on a day, by ship option and answer."""
    if due.empty:
        return Section("Requests", "None of the replayed requests was due on that day.")
    rejected = due[due.decision == "rejected"]
    text = (
        f"Due on that day, of those asked for in the replay: {len(due):,}. Rejected: {len(rejected):,}. "
        f"Accepted, but found the locker full: {(due.outcome == 'failed').sum():,}."
    )
    answers = due.reason.map("No: {}".format).where(due.decision == "rejected", "Accepted")
    table = pd.crosstab(due.ship_option.rename("Ship option"), answers).rename_axis(columns=None)
    return Section("Requests", text, table.reset_index())


def _day_title(locker_id: str, day: int) -> str:
    return f"{locker_id} on {day_name(day)} {date_of(day).year}"


def _basis(experiment: Experiment) -> str:
    return f"In a replay of {_span(experiment)}, under the policy {experiment.settings.policy}."


def _span(experiment: Experiment) -> str:
    return f"{date_of(experiment.start)} to {date_of(experiment.end - 1)}"
