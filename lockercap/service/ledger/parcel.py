"""All that the ledger knows of a parcel: where it asked, and what has been reported of it.

Reports are kept as they came, and a parcel's stays are worked out from all of them at once. That is why the order in
which they come, and how often, makes no difference.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, TypeAlias, get_args

from lockercap.domain.state import Cohort

EventType: TypeAlias = Literal["delivered", "failed", "removed", "cancelled"]
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)

NOWHERE = ""
"""The locker of a report that is known to concern none of the parcel's bookings."""
LOGGED = "logged"
"""The reason of a booking that the service did not decide, but found accepted in the log."""
_SEEN_AT_LOCKER = ("delivered", "removed")


@dataclass(frozen=True)
class Booking:
    """A request at one locker, and its first answer."""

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
    type: EventType
    at: datetime
    locker_id: str | None = None
    """None where the event named no locker: it then concerns the one where the parcel is, or is expected."""
    from_log: bool = False


@dataclass(frozen=True)
class Stay:
    """A parcel's life at one locker: one row of the log."""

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
        """What was seen at the locker outranks what was announced: a cancelled parcel that comes is inside."""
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
    parcel_id: str
    bookings: tuple[Booking, ...] = ()
    """In the order in which they were made, one for each locker at most."""
    reports: tuple[ReportedEvent, ...] = ()
    ship_option: str = ""
    """As an event gave it, for a parcel that never asked."""
    size: str | None = None
    """As an event gave it. It outranks the request's, which was given before the parcel was packed."""
    held: dict[str, Cohort] = field(default_factory=dict)
    """Where the parcel is counted, by locker."""
    version: int = 0
    """How often the ledger has stored it."""

    @property
    def needs_export(self) -> bool:
        """Whether the service knows anything of the parcel that the log did not tell it."""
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
        """Ties each report to its locker of today, so that none passes to a booking that is made later."""
        return replace(self, reports=tuple(replace(each, locker_id=self._locker_of(each)) for each in self.reports))

    def with_report(self, report: ReportedEvent) -> Parcel:
        """Of the reports of one type at one locker, the earliest is kept."""
        if report.locker_id is None:
            report = replace(report, locker_id=self._earlier_locker(report))
        alike = [each for each in self.reports if (each.type, each.locker_id) == (report.type, report.locker_id)]
        if any(each.at <= report.at for each in alike):
            return self
        return replace(self, reports=(*(each for each in self.reports if each not in alike), report))

    def unplaced(self) -> dict[EventType, datetime]:
        """What has been reported while nothing says at which locker."""
        return {each.type: each.at for each in self.reports if each.locker_id is None and not self._locker_of(each)}

    def stays(self) -> dict[str, Stay]:
        """By locker."""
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
        if report.locker_id is not None:
            return report.locker_id
        placed = sorted((each.at, each.locker_id, each.type) for each in self.reports if each.locker_id)
        seen = [
            locker_id for _, locker_id, kind in placed if kind in _SEEN_AT_LOCKER and report.type in _SEEN_AT_LOCKER
        ]
        accepted = [each.locker_id for each in self.bookings if each.accepted]
        return (seen or accepted or [locker_id for _, locker_id, _ in placed] or [NOWHERE])[-1]

    def _earlier_locker(self, report: ReportedEvent) -> str | None:
        """Where a report belongs that cannot be about the latest booking: it happened before that was made."""
        accepted = [each for each in self.bookings if each.accepted]
        if not accepted:
            return NOWHERE if self.bookings and report.type == "cancelled" else None
        meant = next((each for each in reversed(accepted) if each.requested_at <= report.at), accepted[0])
        return None if meant is accepted[-1] else meant.locker_id


def _release_if_redirected(stays: dict[str, Stay]) -> dict[str, Stay]:
    """A parcel that is seen at a locker that did not expect it will not come to one that does."""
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
