"""Writing the plans table.

Each plan has a *rank*: its as-of date, then the instant of its run. A locker's current item only ever goes up in rank.
Beside it lies a small *record* of each plan of the last days, which rollback and the measure of drift read.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from botocore.exceptions import ClientError

from lockercap.aws.bucket import map_concurrently
from lockercap.aws.bucket_layout import run_name
from lockercap.aws.plans import ITEM_VERSION, NETWORK_KEY, Item, is_in_force, plan_key
from lockercap.aws.retry import put_all, retry_throttled
from lockercap.domain import codec
from lockercap.domain.clock import PLAN_DAYS, date_of
from lockercap.domain.plan import LockerPlan

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

_RECORD = "record#"
_ITEM_BYTES = 400_000
_BYTES_PER_RESERVATION = 50
"""What a reservation takes in an item, besides the name of its option."""


@dataclass(frozen=True)
class PlanMetadata:
    """What the plans that are published together have in common."""

    run: str
    at: datetime
    expires: datetime
    source: str = ""
    """The object in the bucket that holds them."""

    def attributes(self, as_of: int) -> Item:
        day = date_of(as_of).isoformat()
        return {
            "version": {"N": str(ITEM_VERSION)},
            "as_of": {"S": day},
            "run": {"S": self.run},
            "rank": {"S": f"{day}#{run_name(self.at)}"},
            "expires": {"N": str(int(self.expires.timestamp()))},
        }


@dataclass
class PublishResult:
    published: int = 0
    superseded: int = 0
    """Lockers that already had a newer plan, and keep it."""
    errors: dict[str, str] = field(default_factory=dict)


class Publisher:
    def __init__(self, table: str, dynamodb: DynamoDBClient) -> None:
        self.table = table
        self.dynamodb = dynamodb

    def publish(self, plans: Sequence[LockerPlan], metadata: PlanMetadata) -> PublishResult:
        """Make each plan its locker's current one, unless that is newer. Doing it twice is the same as once."""
        items, records, errors = [], [], {}
        for plan in plans:
            key, attributes, content = (
                plan_key(plan.locker.locker_id),
                metadata.attributes(plan.as_of),
                plan_content(plan),
            )
            if problem := _why_unstorable(plan, key, content):
                errors[plan.locker.locker_id] = problem
                continue
            items.append(key | attributes | content)
            records.append(_record(key, attributes) | {"source": {"S": metadata.source}, "forecast": _forecast(plan)})
        # Records go first, so that no current plan is ever without one.
        put_all(self.dynamodb, self.table, records)
        published = sum(map_concurrently(self._put_unless_older, items))
        return PublishResult(published, len(items) - published, errors)

    def mark_network_published(self, as_of: int, metadata: PlanMetadata) -> None:
        """Note that the network has plans."""
        attributes = metadata.attributes(as_of)
        put_all(self.dynamodb, self.table, [_record(NETWORK_KEY, attributes)])
        self._put_unless_older(NETWORK_KEY | attributes)

    def records(self, key: Item) -> list[Item]:
        """The records beside a current item that have not expired, lowest rank first."""
        pages = self.dynamodb.get_paginator("query").paginate(
            TableName=self.table,
            KeyConditionExpression="pk = :pk AND begins_with(sk, :record)",
            ExpressionAttributeValues={":pk": key["pk"], ":record": {"S": _RECORD}},
            ConsistentRead=True,
        )
        return retry_throttled(lambda: [each for page in pages for each in page["Items"] if is_in_force(each)])

    def put_if(self, item: Item, condition: str, **values: Item) -> bool:
        """Store an item if the one in its place meets a condition on `#rank`, which names each value as `:name`."""
        try:
            retry_throttled(
                lambda: self.dynamodb.put_item(
                    TableName=self.table,
                    Item=item,
                    ConditionExpression=condition,
                    ExpressionAttributeNames={"#rank": "rank"},
                    ExpressionAttributeValues={f":{name}": value for name, value in values.items()},
                )
            )
        except ClientError as error:
            # By its code: botocore makes its exception classes on first use, and threads can each make their own.
            if error.response["Error"]["Code"] != "ConditionalCheckFailedException":
                raise
            return False
        return True

    def _put_unless_older(self, item: Item) -> bool:
        return self.put_if(item, "attribute_not_exists(#rank) OR #rank <= :rank", rank=item["rank"])


def plan_content(plan: LockerPlan) -> Item:
    """The reservations, which any language can read, and the whole plan, which admission decides by."""
    slots, limits = plan.reservations.slots, plan.reservations.limits

    def row(option: int, day: int) -> Item:
        return {"M": {"reserved_slots": {"N": str(slots[option, day])}, "accept_limit": _number(limits[option, day])}}

    return {"reservations": _by_date_and_option(plan, row), "plan": {"B": codec.dump(plan)}}


def _forecast(plan: LockerPlan) -> Item:
    return _by_date_and_option(plan, lambda option, day: _number(plan.demand.due[option, day]))


def _record(key: Item, attributes: Item) -> Item:
    return key | attributes | {"sk": {"S": _RECORD + attributes["rank"]["S"]}}


def _by_date_and_option(plan: LockerPlan, value: Callable[[int, int], Item]) -> Item:
    return {
        "M": {
            date_of(plan.as_of + 1 + day).isoformat(): {
                "M": {name: value(option, day) for option, name in enumerate(plan.options)}
            }
            for day in range(PLAN_DAYS)
        }
    }


def _number(value: float) -> Item:
    """Rounded as in reservations.csv."""
    return {"N": f"{np.round(float(value), 2) + 0:.2f}"}


def _why_unstorable(plan: LockerPlan, key: Item, content: Item) -> str | None:
    """DynamoDB would refuse the whole batch for one such plan."""
    if len(key["pk"]["S"].encode()) > 2048:
        return "Its id is too long for a DynamoDB key."
    if not (np.isfinite(plan.reservations.limits).all() and np.isfinite(plan.demand.due).all()):
        return "Its plan holds a figure that is not a number."
    size = len(content["plan"]["B"]) + PLAN_DAYS * sum(
        len(name.encode()) + _BYTES_PER_RESERVATION for name in plan.options
    )
    if size > _ITEM_BYTES:
        return f"Its plan takes {size:,} bytes, more than a DynamoDB item holds: map the log to fewer ship options."
    return None
