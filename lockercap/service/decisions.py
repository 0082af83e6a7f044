"""Deciding a request for a slot, and ranking lockers by the decision that a request would get."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import Any

from lockercap.admission import admit
from lockercap.domain.clock import date_of, day_of
from lockercap.domain.decision import Decision, Reason, Request
from lockercap.domain.plan import LockerPlan
from lockercap.service import limits
from lockercap.service.admission_inputs import admission_inputs
from lockercap.service.errors import ConflictError, InvalidCallError
from lockercap.service.input_models import SlotRequest
from lockercap.service.ledger.account import Account
from lockercap.service.ledger.parcel import Booking, Parcel
from lockercap.service.ledger.store import Change, Ledger, RetryableError
from lockercap.service.names import same_name, spelling_in
from lockercap.service.output_models import Availability, Offer, RequestAnswer, date_or_none

UNKNOWN_LOCKER = "unknown_locker"
_FALLBACK_REASONS = (Reason.CAUTIOUS_ROOM, Reason.CAUTIOUS_FULL)
_CANNOT_SERVE = (Reason.CLOSED, Reason.TOO_LARGE, UNKNOWN_LOCKER)


def request_slot(ledger: Ledger, locker_id: str, body: SlotRequest, now: dt.datetime) -> RequestAnswer:
    """Decide a request and store the answer, in one read and one commit. A repeat gets the stored answer.

    A rejection does not write the locker's account, so it never forces a concurrent request to retry.
    """
    snapshot = ledger.read(parcels=[body.parcel_id], accounts=[locker_id], plans=[locker_id])
    account, plan, parcel = snapshot.account(locker_id), snapshot.plans.get(locker_id), snapshot.parcel(body.parcel_id)
    booking = parcel.booking_at(locker_id)
    if booking is not None:
        _check_is_repeat(booking, body, account)
    else:
        _check_may_ask(parcel, locker_id)
        request = _request(account, plan, body.ship_option, body.promised_date, body.size, now)
        booking = _booking(locker_id, plan, request, _decide(account, plan, request), now)
        change = Change(now)
        change.put_parcel(parcel.with_reports_pinned().with_booking(booking), snapshot)
        ledger.commit(change)
    fields = _decision_fields(locker_id, booking.accepted, booking.reason, booking.plan_as_of)
    return RequestAnswer(parcel_id=body.parcel_id, **fields)


def rank_lockers(
    ledger: Ledger,
    locker_ids: Sequence[str],
    ship_option: str,
    promised_date: dt.date | None,
    size: str | None,
    now: dt.datetime,
) -> Availability:
    """The decision at each locker, best first, from one read. Ties keep the order of `locker_ids`."""
    snapshot = ledger.read(accounts=locker_ids, plans=locker_ids)
    decided = []
    for locker_id in dict.fromkeys(locker_ids):
        account, plan = snapshot.accounts.get(locker_id), snapshot.plans.get(locker_id)
        if account is None:
            decision = Decision(False, UNKNOWN_LOCKER)
        else:
            decision = _decide(account, plan, _request(account, plan, ship_option, promised_date, size, now))
        fields = _decision_fields(locker_id, decision.accepted, decision.reason, plan.as_of if plan else None)
        offer = Offer(margin=round(decision.value - decision.cost, 3), risk=round(decision.risk, 4), **fields)
        # The fallback and the baselines put no price on a slot, so the room that they see settles their ties.
        decided.append((offer, 0 if decision.value else decision.slots - decision.load - decision.held))
    decided.sort(key=lambda each: _rank(*each))
    return Availability(lockers=[offer for offer, _ in decided])


def _rank(offer: Offer, room: float) -> tuple[float, ...]:
    """An offer's sort key, lowest first. `room` is in slots."""
    return not offer.accepted, offer.reason in _CANNOT_SERVE, -offer.margin, offer.risk, -room


def _request(
    account: Account, plan: LockerPlan | None, option: str, promised: dt.date | None, size: str | None, now: dt.datetime
) -> Request:
    """The `Request` that admission takes, in the locker's local time and with its spelling of option and size."""
    at = account.time(now)
    if promised is not None and not 0 <= day_of(promised) - int(at) <= limits.PROMISE_DAYS_AHEAD:
        first, last = date_of(int(at)), date_of(int(at) + limits.PROMISE_DAYS_AHEAD)
        raise InvalidCallError(
            f"must be from {first} to {last} at locker {account.locker.locker_id!r}.", "promised_date"
        )
    known = spelling_in(plan.options, option) if plan else None
    return Request(known or option, at, None if promised is None else day_of(promised), account.checked_size(size))


def _decide(account: Account, plan: LockerPlan | None, request: Request) -> Decision:
    if account.seeding:
        raise RetryableError(f"locker {account.locker.locker_id!r} is still being read from the log")
    return admit(*admission_inputs(account, plan, int(request.at)), request)


def _booking(
    locker_id: str, plan: LockerPlan | None, request: Request, decision: Decision, now: dt.datetime
) -> Booking:
    priced = plan is not None and plan.policy == "lockercap" and decision.reason not in _FALLBACK_REASONS
    return Booking(
        locker_id,
        request.ship_option,
        request.promised_day,
        request.size,
        now,
        bool(decision.accepted),
        str(decision.reason),
        plan.as_of if plan else None,
        plan.failure_cost if plan and priced else None,
    )


def _decision_fields(locker_id: str, accepted: bool, reason: str, plan_as_of: int | None) -> dict[str, Any]:
    return {
        "locker_id": locker_id,
        "decision": "accepted" if accepted else "rejected",
        "reason": str(reason),
        "cautious": reason in _FALLBACK_REASONS,
        "plan_as_of": date_or_none(plan_as_of),
    }


def _check_is_repeat(first: Booking, body: SlotRequest, account: Account) -> None:
    """Raise ConflictError if a request differs from the parcel's first one at this locker."""
    promised = date_or_none(first.promised_day)
    for field, before, same in (
        ("ship_option", first.ship_option, same_name(first.ship_option, body.ship_option)),
        ("promised_date", promised, promised == body.promised_date),
        ("size", first.size, same_name(first.size, account.checked_size(body.size))),
    ):
        if not same:
            raise ConflictError(
                f"parcel {body.parcel_id!r} has asked at this locker before, with {before or 'none'}. "
                "Other details need another parcel id.",
                field,
            )


def _check_may_ask(parcel: Parcel, locker_id: str) -> None:
    """Raise ConflictError if a parcel may not ask at a new locker, as when it is accepted or inside elsewhere."""
    for stay in parcel.stays().values():
        if stay.stage == "expected" and stay.locker_id in parcel.held:
            message = f"is already accepted at locker {stay.locker_id!r}. Cancel it there first."
        elif stay.stage in ("inside", "removed") or stay.locker_id == locker_id:
            message = f"is already {stay.stage} at locker {stay.locker_id!r}."
        else:
            continue
        raise ConflictError(f"parcel {parcel.parcel_id!r} {message}", "parcel_id")
    if ended := sorted(parcel.unplaced().keys() - {"failed"}):
        raise ConflictError(f"parcel {parcel.parcel_id!r} has already been reported {ended[-1]}.", "parcel_id")
    if len(parcel.bookings) >= limits.LOCKERS_PER_PARCEL:
        raise ConflictError(f"a parcel may ask at {limits.LOCKERS_PER_PARCEL} lockers at most.", "parcel_id")
