"""A decision's figures, in plain words."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from lockercap.admission.cautious import STAY_DAYS
from lockercap.domain.clock import date_of, wall_clock
from lockercap.domain.decision import Decision, Reason
from lockercap.domain.locker import Locker
from lockercap.simulation.result import SHARES_DOOR

_ANSWERS = {
    Reason.ROOM: "Accepted: there is room.",
    Reason.FULL: "Rejected: the locker is too likely to be full while the parcel needs it.",
    Reason.RESERVED: "Rejected: it would probably fit, but the room is kept for requests still to come.",
    Reason.CLOSED: "Rejected: the site is shut on the day that the parcel is due.",
    Reason.TOO_LARGE: "Rejected: the locker has no compartment that the parcel fits.",
    Reason.CAUTIOUS_ROOM: "Accepted by the cautious rule, as no fresh plan covers the request.",
    Reason.CAUTIOUS_FULL: "Rejected by the cautious rule, as no fresh plan covers the request.",
}
_CLOSE = 0.05


@dataclass(frozen=True)
class Section:
    heading: str
    text: str
    table: pd.DataFrame | None = None


def day_name(day: int) -> str:
    when = date_of(day)
    return f"{when:%A} {when.day} {when:%B}"


def time_name(time: float) -> str:
    return f"{day_name(int(time))} at {wall_clock(time):%H:%M}"


def parcels(count: float) -> str:
    text = f"{count:,.0f}"
    return f"{text} parcel{'s' * (text != '1')}"


def reasons_for(decision: Decision, locker: Locker) -> list[Section]:
    """The answer, then each figure that the rule used."""
    if decision.reason == SHARES_DOOR:
        return [Section("Decision", "Accepted: it goes behind a door that was booked before the replay began.")]
    sections = [Section("Decision", _ANSWERS[Reason(decision.reason)])]
    if decision.reason in (Reason.CLOSED, Reason.TOO_LARGE):
        return sections
    if decision.reason in (Reason.CAUTIOUS_ROOM, Reason.CAUTIOUS_FULL):
        how = f"That rule takes every parcel to stay {STAY_DAYS} days after the day that it comes."
        return [*sections, Section("Load", f"{_load(decision, locker, 'counted')} {how}")]
    if not decision.value and not decision.cost:
        return [*sections, Section("Load", f"{_load(decision, locker, 'expected')} {_held(decision)}")]
    wanted = f" Requests still to come would take {decision.held:.1f} of the rest." if decision.held >= 0.05 else ""
    return [
        *sections,
        Section("Load", _load(decision, locker, "expected inside at the tightest moment") + wanted),
        Section("Risk", _risk(decision)),
        Section("Price", _price(decision)),
    ]


def _load(decision: Decision, locker: Locker, how: str) -> str:
    working = locker.working_slots(decision.day)
    # With sizes, the tightest count may be that of one size and those above it.
    size = next((size for size in range(len(working)) if sum(working[size:]) == round(decision.slots)), 0)
    kind = f" of size {locker.sizes[size]}{' or larger' * (size + 1 < len(working))}" if size else ""
    return (
        f"The day that weighs most is {day_name(decision.day)}. Of the parcels{kind} accepted before this one, "
        f"{decision.load:.1f} are {how}, for {decision.slots:.0f} slots."
    )


def _held(decision: Decision) -> str:
    free = max(decision.slots - decision.load, 0)
    held = f"{decision.held:.1f} are held for faster options" if decision.held else "none is held for another option"
    return f"That leaves {free:.1f} free, and {held}. This policy counts whole days, and weighs no risk."


def _risk(decision: Decision) -> str:
    failures = f"{100 * decision.risk:.1f}" if decision.risk >= 0.0005 else "fewer than 0.1"
    return f"If nothing were accepted after it, each 100 such parcels would add {failures} failed deliveries."


def _price(decision: Decision) -> str:
    close = abs(decision.cost - decision.value) < _CLOSE * decision.value
    return (
        f"It is worth {decision.value:.2f}: its weight times the chance that it comes. Its stay would cost "
        f"{decision.cost:.2f}, in failed deliveries and in later requests turned away. "
        f"That is {'just ' * close}{'less' if decision.accepted else 'more'} than it is worth."
    )
