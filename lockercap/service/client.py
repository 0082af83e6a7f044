"""The service's calls in Python. The routes make the same ones."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from pydantic import ValidationError, validate_call

from lockercap.aws.retry import Backoff
from lockercap.service import closures, decisions, events, lockers
from lockercap.service.errors import NotFoundError, UnavailableError
from lockercap.service.input_models import (
    Date,
    Event,
    LockerIds,
    Name,
    NewClosure,
    NewLocker,
    NewParcelId,
    Sizes,
    SlotRequest,
    Slots,
    Time,
    Timezone,
    invalid_call,
)
from lockercap.service.ledger.dynamo import DynamoLedger
from lockercap.service.ledger.parcel import EventType
from lockercap.service.ledger.store import Ledger, with_retries
from lockercap.service.output_models import (
    Availability,
    Closures,
    Health,
    LockerStatus,
    ParcelState,
    PublishedPlan,
    RequestAnswer,
)

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

P = ParamSpec("P")
T = TypeVar("T")

CALL_BACKOFF = Backoff(max_attempts=10, base_seconds=0.02, cap_seconds=0.4, deadline_seconds=5)
"""Short, because checkout is waiting."""


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def connect(
    ledger_table: str,
    plans_table: str,
    dynamodb: DynamoDBClient | None = None,
    clock: Callable[[], dt.datetime] = utc_now,
) -> LockerService:
    """The service straight on DynamoDB. The tables' names are outputs of the stack."""
    return LockerService(DynamoLedger(ledger_table, plans_table, dynamodb), clock)


def _validated(method: Callable[P, T]) -> Callable[P, T]:
    """Checks the arguments against their annotations, and names the first that fails."""
    validated, names = validate_call(method), method.__code__.co_varnames

    @wraps(method)
    def call(*arguments: P.args, **named: P.kwargs) -> T:
        try:
            return validated(*arguments, **named)
        except ValidationError as error:
            if error.title != method.__qualname__:
                raise
            problem = error.errors()[0]
            place = problem["loc"][0]
            raise invalid_call(problem, names[place] if isinstance(place, int) else place) from None

    return call


class LockerService:
    """Every call is safe to repeat, and one service may be shared by threads.

    `clock` gives the time now, with an offset. `count` is called with the name of a metric each time that it rises.
    """

    def __init__(
        self,
        ledger: Ledger,
        clock: Callable[[], dt.datetime] = utc_now,
        count: Callable[[str], None] = lambda _: None,
        patience: Backoff = CALL_BACKOFF,
    ) -> None:
        self._ledger, self._clock, self._count, self._backoff = ledger, clock, count, patience

    def health(self) -> Health:
        """Raises UnavailableError until a plan has been published."""
        if not self._with_retries(lambda _: self._ledger.has_plans()):
            raise UnavailableError("No plan has been published yet. Upload the logs and start a run.")
        return Health()

    @_validated
    def request(
        self,
        locker_id: Name,
        parcel_id: NewParcelId,
        ship_option: Name,
        promised_date: Date | None = None,
        size: Name | None = None,
    ) -> RequestAnswer:
        """Asks for a slot, and books it if the answer is yes. A repeat gets the first answer."""
        body = SlotRequest(parcel_id=parcel_id, ship_option=ship_option, promised_date=promised_date, size=size)
        answer = self._with_retries(lambda now: decisions.request_slot(self._ledger, locker_id, body, now))
        self._count("Accepted" if answer.accepted else "Rejected")
        if answer.cautious:
            self._count("CautiousDecisions")
        return answer

    @_validated
    def availability(
        self, lockers: LockerIds, ship_option: Name, promised_date: Date | None = None, size: Name | None = None
    ) -> Availability:
        """What a request would be told now at each locker, best first. It books nothing."""
        return self._with_retries(
            lambda now: decisions.rank_lockers(self._ledger, lockers, ship_option, promised_date, size, now)
        )

    @_validated
    def event(
        self,
        parcel_id: Name,
        type: EventType,
        at: Time | None = None,
        locker_id: Name | None = None,
        ship_option: Name | None = None,
        size: Name | None = None,
    ) -> ParcelState:
        """Reports that a parcel was delivered, failed to find room, was removed or was cancelled."""
        event = Event(type=type, at=at, locker_id=locker_id, ship_option=ship_option, size=size)
        state = self._with_retries(lambda now: events.record_event(self._ledger, parcel_id, event, now))
        if state.locker_id is None:
            self._count("UnplacedEvents")
        return state

    @_validated
    def parcel(self, parcel_id: Name) -> ParcelState:
        parcel = self._with_retries(lambda _: self._ledger.read(parcels=[parcel_id])).parcels.get(parcel_id)
        if parcel is None:
            raise NotFoundError(f"the ledger has no parcel {parcel_id!r}.", "parcel_id")
        return events.state_of(parcel)

    @_validated
    def reservations(self, locker_id: Name, date: Date | None = None, ship_option: Name | None = None) -> PublishedPlan:
        """The locker's published plan, or the part of it for one date or ship option."""
        return self._with_retries(lambda _: lockers.published_plan(self._ledger, locker_id, date, ship_option))

    @_validated
    def locker(self, locker_id: Name) -> LockerStatus:
        return self._with_retries(lambda now: lockers.locker_status(self._ledger, locker_id, now))

    @_validated
    def open_locker(
        self, locker_id: Name, timezone: Timezone, capacity: Slots | None = None, compartments: Sizes | None = None
    ) -> LockerStatus:
        """Lets a locker take requests, by the cautious rule, before a nightly run has seen it."""
        body = NewLocker(timezone=timezone, capacity=capacity, compartments=compartments)
        self._with_retries(lambda now: lockers.open_locker(self._ledger, locker_id, body, now))
        return self.locker(locker_id)

    @_validated
    def closures(self, locker_id: Name) -> Closures:
        """The locker's closures, and the accepted parcels that they put at risk."""
        return self._with_retries(lambda now: closures.list_closures(self._ledger, locker_id, now))

    @_validated
    def set_closure(
        self,
        locker_id: Name,
        closure_id: Name,
        *,
        last_date: Date,
        first_date: Date | None = None,
        slots: Slots | None = None,
        size: Name | None = None,
    ) -> Closures:
        """Shuts the site or, with `slots`, takes that many doors out of use. Both dates are included."""
        body = NewClosure(first_date=first_date, last_date=last_date, slots=slots, size=size)
        self._with_retries(lambda now: closures.set_closure(self._ledger, locker_id, closure_id, body, now))
        return self.closures(locker_id)

    @_validated
    def lift_closure(self, locker_id: Name, closure_id: Name) -> Closures:
        self._with_retries(lambda now: closures.lift_closure(self._ledger, locker_id, closure_id, now))
        return self.closures(locker_id)

    def _with_retries(self, attempt: Callable[[dt.datetime], T]) -> T:
        return with_retries(
            lambda: attempt(self._clock().astimezone(dt.UTC)), self._backoff, lambda: self._count("Retries")
        )
