"""Recording a parcel's events (delivered, failed, removed, cancelled), and reporting its state."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from lockercap.service import limits
from lockercap.service.errors import ConflictError, InvalidCallError
from lockercap.service.input_models import Event
from lockercap.service.ledger.account import Account
from lockercap.service.ledger.parcel import Parcel, ReportedEvent, Stay
from lockercap.service.ledger.store import Change, Ledger
from lockercap.service.names import spelling_in
from lockercap.service.output_models import ParcelState, date_or_none


def record_event(ledger: Ledger, parcel_id: str, event: Event, now: datetime) -> ParcelState:
    """Store an event, update the lockers' counts and return the parcel's state. Idempotent.

    An event whose locker is not known yet is kept, and counts once a later event or the log names the locker.
    """
    named = [event.locker_id] if event.locker_id else []
    snapshot = ledger.read(parcels=[parcel_id], accounts=named, plans=named if event.ship_option else ())
    parcel = snapshot.parcel(parcel_id)
    stays = parcel.stays()
    if event.locker_id and event.locker_id not in stays and len(stays) >= 2 * limits.LOCKERS_PER_PARCEL:
        raise ConflictError(f"parcel {parcel_id!r} is already known at {len(stays)} lockers.", "locker_id")
    if others := {each.locker_id for each in stays.values() if each.stage != "rejected"} - set(named):
        snapshot.accounts |= ledger.read(accounts=others).accounts

    where = event.locker_id or (_current_stay(parcel).locker_id if others else None)
    account = snapshot.account(where) if where else None
    report = ReportedEvent(event.type, _instant(event.at, account, now), event.locker_id)
    if not (
        event.at and not named and any((each.type, each.at) == (report.type, report.at) for each in parcel.reports)
    ):
        parcel = parcel.with_report(report)
    if event.size and parcel.size is None:
        parcel = replace(parcel, size=account.checked_size(event.size) if account else event.size)
    if event.ship_option and not parcel.ship_option and not parcel.bookings:
        options = (name for plan in snapshot.plans.values() for name in plan.options)
        parcel = replace(parcel, ship_option=spelling_in(options, event.ship_option) or event.ship_option)

    change = Change(now)
    parcel = change.put_parcel(parcel, snapshot)
    ledger.commit(change)
    return state_of(parcel)


def state_of(parcel: Parcel) -> ParcelState:
    """A parcel's state as callers see it. It is "released" if it is expected or inside, but no longer counted."""
    stay = (
        _current_stay(parcel) if parcel.stays() else Stay("", None, parcel.ship_option, parcel.size, parcel.unplaced())
    )
    held, booking = parcel.held.get(stay.locker_id), stay.booking
    lapsed = stay.locker_id and held is None and stay.stage in ("expected", "inside")
    return ParcelState(
        parcel_id=parcel.parcel_id,
        state="released" if lapsed else stay.stage,
        locker_id=stay.locker_id or None,
        ship_option=stay.ship_option or None,
        size=stay.size,
        door=held.size if held and stay.stage == "inside" else None,
        promised_date=date_or_none(booking.promised_day) if booking else None,
        requested_at=booking.requested_at if booking else None,
        **{f"{kind}_at": at for kind, at in stay.times.items()},
    )


def _current_stay(parcel: Parcel) -> Stay:
    """The stay to report: where the parcel is counted, or else was seen, or else was last accepted."""
    return min(
        reversed(parcel.stays().values()),
        key=lambda stay: (
            stay.locker_id not in parcel.held,
            stay.stage not in ("inside", "removed"),
            stay.stage == "rejected",
        ),
    )


def _instant(at: datetime | None, account: Account | None, now: datetime) -> datetime:
    """An event's time in UTC, checked against the limits. A time with no offset is the locker's local time."""
    if at is None:
        return now
    if at.tzinfo is None:
        if account is None:
            raise InvalidCallError("needs an offset, or a locker_id, as this parcel's locker is not known.", "at")
        at = at.replace(tzinfo=ZoneInfo(account.locker.timezone))
    behind, ahead = timedelta(days=limits.EVENT_DAYS_BEHIND), timedelta(minutes=limits.EVENT_MINUTES_AHEAD)
    if not -behind <= at - now <= ahead:
        raise InvalidCallError(
            f"must be at most {limits.EVENT_DAYS_BEHIND} days ago and {limits.EVENT_MINUTES_AHEAD} minutes ahead; "
            f"it is now {now.isoformat(timespec='seconds')}.",
            "at",
        )
    return at.astimezone(UTC)
