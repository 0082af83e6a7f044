"""Reservations set by hand: protection levels in place of a locker's plan, applied as the baselines apply theirs.

Reading reservations from a table, such as a plan's reservations.csv after a spreadsheet has had it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from lockercap.admission import Policy, policy_named
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS, SECONDS_A_DAY, date_of, day_of
from lockercap.domain.decision import Decision, Request
from lockercap.domain.errors import InputError, SettingsError
from lockercap.domain.locker import Locker
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import LockerState
from lockercap.evaluation.analysis.name_lookup import Names, locker_names
from lockercap.evaluation.analysis.scenario import ManualReservation, Scenario, slots_in
from lockercap.evaluation.simulation import Experiment, PolicyRun
from lockercap.ingest import LocalFolder
from lockercap.ingest.config.mapping import DAY_FIRST, MONTH_FIRST, Format
from lockercap.ingest.formats.detection import open_grid
from lockercap.ingest.formats.encodings import UNDECODED, from_code_page
from lockercap.ingest.parsing.cells import number, plain
from lockercap.ingest.parsing.name_matching import header_key, quoted
from lockercap.ingest.parsing.timestamps import split_timestamps
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.planner import Planner, plan_locker
from lockercap.solve.rounding import whole_slots

_RULE = "fcfs"
"""With no protection levels of its own, it follows those that it is given."""
_Entries = dict[tuple[int, int | None], float]
"""A locker's reserved slots, by option and day; None is every day."""
_NEEDED, _OPTIONAL = ("ship_option", "reserved_slots"), ("locker_id", "date")


def by_hand(policy_run: PolicyRun, experiment: Experiment, scenario: Scenario) -> PolicyRun:
    """The contender, but for the lockers that the scenario has reservations for."""
    history, entries = experiment.history, defaultdict[int, _Entries](dict)
    lockers, options = locker_names(history), Names("ship option", history.options)
    for each in scenario.reservations:
        key = options.find(each.ship_option), None if each.date is None else day_of(each.date)
        for locker in lockers.find_all(each.lockers):
            own = entries[locker]
            own.pop(key, None)
            own[key] = slots_in(each.slots, history.lockers[locker].capacity)
    levels = {
        history.lockers[each].locker_id: _levels(experiment, history.lockers[each], own)
        for each, own in entries.items()
    }
    hand = _ByHand(
        policy_run.policy, policy_run.planner or plan_locker, history.options, experiment.start, levels, scenario.nested
    )
    return replace(policy_run, policy=hand, planner=hand.plan)


def _levels(experiment: Experiment, locker: Locker, entries: _Entries) -> Floats:
    """[options, days from the trial's start] Dates that span a week or more repeat weekly, before and after."""
    days = np.arange(experiment.start, experiment.end + OUTLOOK_DAYS)
    listed = days
    dated = [day for _, day in entries if day is not None]
    if dated and max(dated) - min(dated) >= 6:
        first, last = min(dated), max(dated)
        listed = np.select([days < first, days > last], [first + (days - first) % 7, last - (last - days) % 7], days)
    elif dated and not np.isin(dated, days).any():
        raise InputError(f"The reservations of locker {locker.locker_id} are for none of the days to replay.")
    levels = np.zeros((len(experiment.history.options), len(days)))
    for (option, day), slots in entries.items():
        levels[option, slice(None) if day is None else listed == day] = slots
    fullest = int(levels.sum(axis=0).argmax())
    if levels[:, fullest].sum() > locker.capacity + 1e-6:
        raise InputError(
            f"Locker {locker.locker_id} has {locker.capacity} slots, and {levels[:, fullest].sum():g} are reserved for "
            f"{date_of(listed[fullest])}. Reserve fewer, or give shares such as 25%."
        )
    return levels


@dataclass(frozen=True)
class _ByHand:
    usual: Policy
    usual_planner: Planner
    options: tuple[str, ...]
    start: int
    levels: dict[str, Floats]
    nested: bool
    name: str = "by hand"

    @property
    def plans_as(self) -> str:
        return self.usual.plans_as

    def decide(self, plan: LockerPlan, state: LockerState, request: Request) -> Decision:
        policy = policy_named(_RULE) if plan.locker.locker_id in self.levels else self.usual
        return policy.decide(plan, state, request)

    def plan(self, problem: LockerProblem) -> LockerPlan:
        levels = self.levels.get(problem.locker.locker_id)
        if levels is None:
            return self.usual_planner(problem)
        # A failure cost of 0 keeps the locker out of the steering, which has no say in it.
        plan = plan_locker(replace(problem, failure_cost=0, settings=replace(problem.settings, policy=_RULE)))
        first = problem.first_day - self.start
        by_option = dict(zip(self.options, levels[:, first : first + OUTLOOK_DAYS], strict=True))
        held = np.array([by_option.get(each, np.zeros(OUTLOOK_DAYS)) for each in problem.options])
        slots = whole_slots(held[:, :PLAN_DAYS], problem.capacities()[:PLAN_DAYS])
        return replace(
            plan,
            gives_way=plan.gives_way if self.nested else ~np.eye(len(held), dtype=bool),
            reservations=replace(plan.reservations, protected=held, slots=slots),
        )


def read_reservations(path: str | Path) -> tuple[ManualReservation, ...]:
    """With no column locker_id or no column date, each row is for every locker or every day."""
    rows, columns = _read(path)
    for name, cells in columns.items():
        if "" in cells:
            hint = " To mean them all, leave the column out." * (name in _OPTIONAL)
            raise InputError(f"{path}, row {rows[cells.index('')]}: {name} is empty.{hint}")
    dates = _dates(columns["date"], rows, path) if "date" in columns else [None] * len(rows)
    lockers = [(each,) for each in columns["locker_id"]] if "locker_id" in columns else [()] * len(rows)
    reservations: list[ManualReservation] = []
    first_rows: dict[object, int] = {}
    for row, option, slots, where, when in zip(
        rows, columns["ship_option"], columns["reserved_slots"], lockers, dates, strict=True
    ):
        if (first := first_rows.setdefault((option, where, when), row)) != row:
            raise InputError(f"{path}, row {row}: row {first} is for the same ship option, locker and day.")
        try:
            reservations.append(ManualReservation(option, _amount(slots), where, when))
        except SettingsError as error:
            raise InputError(f"{path}, row {row}: {error}") from None
    return tuple(reservations)


def _read(path: str | Path) -> tuple[list[int], dict[str, list[str]]]:
    """The rows' numbers, and their cells by column."""
    keys = {header_key(name): name for name in _NEEDED + _OPTIONAL}
    with open_grid(LocalFolder(Path()), str(path), frozenset(keys), Format()) as grid:
        places = {keys[key]: place for place, key in enumerate(map(header_key, grid.header)) if key in keys}
        for name in (each for each in _NEEDED if each not in places):
            raise InputError(f"{path} has no column {name}. It needs {' and '.join(_NEEDED)}.")
        blocks = list(grid.blocks(list(places.values())))
    for rule, row, text in (stray for block in blocks for stray in block.strays):
        if rule != "not_a_row":
            raise InputError(f"{path}, row {row}: {quoted(text)} does not match the header.")
    rows = [row for block in blocks for row in block.rows.tolist()]
    if not rows:
        raise InputError(f"{path} has no reservations.")
    return rows, {
        name: [_text(cell, path) for block in blocks for cell in block.columns[at]] for at, name in enumerate(places)
    }


def _text(cell: str, path: str | Path) -> str:
    try:
        return plain(from_code_page(cell, "", str(path)) if UNDECODED.search(cell) else cell)
    except InputError:
        raise InputError(f"{path} is neither Unicode nor Windows-1252 text. Save it as UTF-8.") from None


def _amount(text: str) -> int | str:
    if text.endswith("%"):
        return "".join(text.split()).replace(",", ".")
    slots = number(text)
    return int(slots) if slots >= 0 and slots.is_integer() else text


def _dates(cells: list[str], rows: list[int], path: str | Path) -> list[date]:
    stamps = split_timestamps(np.array(cells, object), lambda _: False)
    month_first = bool(stamps.only(MONTH_FIRST).any())
    doubtful = np.flatnonzero(stamps.either_way & ~stamps.dotted & (stamps.day != stamps.month))
    if len(doubtful) and month_first == stamps.only(DAY_FIRST).any():
        raise InputError(
            f"{path}, row {rows[doubtful[0]]}: the dates do not show whether {quoted(cells[doubtful[0]])} has its day "
            "or its month first. Write them as 2025-10-06."
        )
    seconds = stamps.seconds(MONTH_FIRST if month_first else DAY_FIRST)[0].tolist()
    for row, cell, time in zip(rows, cells, seconds, strict=True):
        if math.isnan(time):
            raise InputError(f"{path}, row {row}: {quoted(cell)} is not a date such as 2025-10-06.")
    return [date_of(time // SECONDS_A_DAY) for time in seconds]
