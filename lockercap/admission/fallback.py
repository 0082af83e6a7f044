"""The fallback: the rule for when no fresh plan covers a request. It needs no forecast, and assumes long stays."""

from __future__ import annotations

from lockercap.domain.decision import Decision, Reason, Request
from lockercap.domain.locker import Locker
from lockercap.domain.state import INSIDE, PROMISED, Cohort, LockerState

STAY_DAYS = 2
"""A parcel is taken to hold its slot on the day that it comes, and this many more."""
TRANSIT_DAYS = 3
"""A parcel with no promised date may come on the day of its request, or up to this many days later."""


def decide_by_fallback(locker: Locker, state: LockerState, request: Request) -> Decision:
    """Accept if a slot is free on every day that the parcel may hold one, with every other parcel counted in full."""
    today = int(request.at)
    size = _size(locker, request.size)
    others = [(_days(each, today), _size(locker, each.size), count) for each, count in state.parcels().items()]
    checks = [
        (sum(count for days, other, count in others if day in days and other >= level), level, day)
        for day in _days(request.cohort, today)
        for level in range(size + 1)
    ]
    room, load, day = min((sum(locker.working_slots(day)[level:]) - load, load, day) for load, level, day in checks)
    return Decision(room >= 1, Reason.CAUTIOUS_ROOM if room >= 1 else Reason.CAUTIOUS_FULL, day, load, room + load)


def _days(cohort: Cohort, today: int) -> range:
    """The days on which a cohort is taken to hold its slots."""
    if cohort.stage == INSIDE:
        return range(today, max(cohort.day + STAY_DAYS, today + 1) + 1)
    latest = cohort.day if cohort.stage == PROMISED else cohort.day + TRANSIT_DAYS
    return range(max(cohort.day, today), max(latest, today) + STAY_DAYS + 1)


def _size(locker: Locker, name: str | None) -> int:
    return locker.sizes.index(name) if name in locker.sizes else 0
