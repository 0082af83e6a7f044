"""A parcel's record in the ledger: its requests, and the events reported for it.

Events are stored as they were reported, and the parcel's state at each locker is derived from all of them at once. So
duplicates and the order of arrival make no difference.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, TypeAlias, get_args

from lockercap.domain.state import Cohort

EventType: TypeAlias = Literal["delivered", "failed", "removed", "cancelled"]
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)

NOWHERE = ""
"""The locker id of an event that is known to concern none of the parcel's bookings."""
LOGGED = "logged"
"""The reason of a booking that the service did not decide, but found accepted in the log."""
_SEEN_AT_LOCKER = ("delivered", "removed")


@dataclass(frozen=True)
class Booking:
    """A request at one locker with its first answer, which may be a rejection."""

    locker_id: str
    ship_option: str
    promised_day: int | None
    size: str | None
    requested_at: datetime
    accepted: bool
    reason: str
    plan_as_of: int | None = None
    failure_cost: float | None = None

    @property
    def from_log(self) -> bool:
        return self.reason == LOGGED


@dataclass(frozen=True)
class ReportedEvent:
    """A delivery, failed delivery, removal or cancellation, from a caller or from the log."""

    type: EventType
    at: datetime
    locker_id: str | None = None
    """None where the event named no locker: it then concerns the one where the parcel is, or is expected."""
    from_log: bool = False


@dataclass(frozen=True)
class Stay:
    """A parcel's request and event times at one locker, which make one row of the log."""

    locker_id: str
    booking: Booking | None
    ship_option: str
    """Empty for a parcel that never asked, and whose events name none."""
    size: str | None
    times: dict[EventType, datetime]

    @property
    def was_accepted(self) -> bool:
        return self.booking is not None and self.booking.accepted

    @property
    def stage(self) -> Literal["rejected", "expected", "cancelled", "failed", "inside", "removed"]:
        """The parcel's state at this locker. Physical events win: a cancelled parcel that is delivered is inside."""
        if "removed" in self.times:
            return "removed"
        if "delivered" in self.times:
            return "inside"
        if "failed" in self.times:
            return "failed"
        if self.booking is not None and not self.booking.accepted:
            return "rejected"
        return "cancelled" if "cancelled" in self.times else "expected"


@dataclass(frozen=True)
class Parcel:
    """All that the ledger knows of one parcel id, stored as one item."""

    parcel_id: str
    bookings: tuple[Booking, ...] = ()
    """In the order in which they were made, one for each locker at most."""
    reports: tuple[ReportedEvent, ...] = ()
    ship_option: str = ""
    """The ship option that an event gave, for a parcel that made no request."""
    size: str | None = None
    """The size that an event gave. It overrides the request's, which was given before the parcel was packed."""
    held: dict[str, Cohort] = field(default_factory=dict)
    """The cohort that the parcel is counted in, by locker id."""
    version: int = 0
    """The number of times that it has been stored, for optimistic concurrency."""

    @property
    def needs_export(self) -> bool:
        """Whether the parcel has a request or an event that did not come from the log."""
        return not all(each.from_log for each in self.bookings) or not all(each.from_log for each in self.reports)

    def booking_at(self, locker_id: str) -> Booking | None:
        return next((each for each in self.bookings if each.locker_id == locker_id), None)

    def without(self, locker_id: str) -> Parcel:
        """The parcel as if it had never been to that locker."""
        return replace(
            self,
            bookings=tuple(each for each in self.bookings if each.locker_id != locker_id),
            reports=tuple(each for each in self.reports if self._locker_of(each) != locker_id),
        )

    def with_booking(self, booking: Booking) -> Parcel:
        others = tuple(each for each in self.bookings if each.locker_id != booking.locker_id)
        return replace(self, bookings=(*others, booking))

    def with_reports_pinned(self) -> Parcel:
        """The parcel with each event's locker made explicit, so that none passes to a later booking."""
        return replace(self, reports=tuple(replace(each, locker_id=self._locker_of(each)) for each in self.reports))

    def with_report(self, report: ReportedEvent) -> Parcel:
        """The parcel with an event added. Of the events of one type at one locker, the earliest is kept."""
        if report.locker_id is None:
            report = replace(report, locker_id=self._earlier_locker(report))
        alike = [each for each in self.reports if (each.type, each.locker_id) == (report.type, report.locker_id)]
        if any(each.at <= report.at for each in alike):
            return self
        return replace(self, reports=(*(each for each in self.reports if each not in alike), report))

    def unplaced(self) -> dict[EventType, datetime]:
        """The times of the events whose locker is not known yet, by type."""
        return {each.type: each.at for each in self.reports if each.locker_id is None and not self._locker_of(each)}

    def stays(self) -> dict[str, Stay]:
        """The parcel's stay at each locker where it asked or was reported, by locker id."""
        times: dict[str, dict[EventType, datetime]] = {each.locker_id: {} for each in self.bookings}
        for report in sorted(self.reports, key=lambda each: each.at):
            if locker_id := self._locker_of(report):
                times.setdefault(locker_id, {}).setdefault(report.type, report.at)
        stays = {locker_id: self._stay(locker_id, seen) for locker_id, seen in times.items()}
        return _release_if_redirected(stays)

    def _stay(self, locker_id: str, times: dict[EventType, datetime]) -> Stay:
        booking = self.booking_at(locker_id)
        asked = booking or (self.bookings[-1] if self.bookings else None)
        if asked is None:
            return Stay(locker_id, None, self.ship_option, self.size, times)
        return Stay(locker_id, booking, asked.ship_option, self.size or asked.size, times)

    def _locker_of(self, report: ReportedEvent) -> str:
        """An event's locker. If it names none: where the parcel was last seen, accepted or reported, in that order."""
        if report.locker_id is not None:
            return report.locker_id
        placed = sorted((each.at, each.locker_id, each.type) for each in self.reports if each.locker_id)
        seen = [
            locker_id for _, locker_id, kind in placed if kind in _SEEN_AT_LOCKER and report.type in _SEEN_AT_LOCKER
        ]
        accepted = [each.locker_id for each in self.bookings if each.accepted]
        return (seen or accepted or [locker_id for _, locker_id, _ in placed] or [NOWHERE])[-1]

    def _earlier_locker(self, report: ReportedEvent) -> str | None:
        """The locker of an event that predates the latest accepted booking; None if it may concern that one."""
        accepted = [each for each in self.bookings if each.accepted]
        if not accepted:
            return NOWHERE if self.bookings and report.type == "cancelled" else None
        meant = next((each for each in reversed(accepted) if each.requested_at <= report.at), accepted[0])
        return None if meant is accepted[-1] else meant.locker_id


def _release_if_redirected(stays: dict[str, Stay]) -> dict[str, Stay]:
    """The stays, with the expected ones cancelled if the parcel was seen at a locker that did not expect it."""
    unexpected_at = [
        stay.times[kind]
        for stay in stays.values()
        for kind in ("delivered", "removed")
        if kind in stay.times and (not stay.was_accepted or {"cancelled", "failed"} & stay.times.keys())
    ]
    return {
        locker_id: replace(stay, times={"cancelled": min(unexpected_at)})
        if unexpected_at and stay.stage == "expected"
        else stay
        for locker_id, stay in stays.items()
    }
