"""The locker service's Python client. Each HTTP route calls one of its methods."""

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
    """A client that calls DynamoDB directly. The table names are the stack's outputs LedgerTable and PlansTable."""
    return LockerService(DynamoLedger(ledger_table, plans_table, dynamodb), clock)


def _validated(method: Callable[P, T]) -> Callable[P, T]:
    """Decorate a method to validate its arguments by their annotations, raising InvalidCallError for the first."""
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
    """The locker service's operations on a ledger. Each is idempotent, and threads may share an instance.

    `clock` returns the current time, with an offset. `count` is called with a metric's name to add 1 to it. `patience`
    is the backoff after conflicts, throttles and timeouts.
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
        """The status "ok" once any plan has been published. Until then it raises UnavailableError."""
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
        """Accept or reject a request for a slot, and book it if accepted. A repeat gets the first answer."""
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
        """The decision that a request would get now at each locker, best first. It books nothing."""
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
        """Record a delivery, failed delivery, removal or cancellation, and return the parcel's state."""
        event = Event(type=type, at=at, locker_id=locker_id, ship_option=ship_option, size=size)
        state = self._with_retries(lambda now: events.record_event(self._ledger, parcel_id, event, now))
        if state.locker_id is None:
            self._count("UnplacedEvents")
        return state

    @_validated
    def parcel(self, parcel_id: Name) -> ParcelState:
        """A parcel's state, locker and event times."""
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
        """A locker's compartments, and the numbers of parcels that it holds and expects."""
        return self._with_retries(lambda now: lockers.locker_status(self._ledger, locker_id, now))

    @_validated
    def open_locker(
        self, locker_id: Name, timezone: Timezone, capacity: Slots | None = None, compartments: Sizes | None = None
    ) -> LockerStatus:
        """Add a locker that no nightly run has seen yet. The fallback decides its requests until it has a plan."""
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
        """Shut the site or, with `slots`, take that many doors out of use. Both dates are included."""
        body = NewClosure(first_date=first_date, last_date=last_date, slots=slots, size=size)
        self._with_retries(lambda now: closures.set_closure(self._ledger, locker_id, closure_id, body, now))
        return self.closures(locker_id)

    @_validated
    def lift_closure(self, locker_id: Name, closure_id: Name) -> Closures:
        """End a closure from today, and return those that remain."""
        self._with_retries(lambda now: closures.lift_closure(self._ledger, locker_id, closure_id, now))
        return self.closures(locker_id)

    def _with_retries(self, attempt: Callable[[dt.datetime], T]) -> T:
        """Call `attempt` with the current time in UTC, and again after each retryable failure."""
        return with_retries(
            lambda: attempt(self._clock().astimezone(dt.UTC)), self._backoff, lambda: self._count("Retries")
        )
