"""DynamoDB calls that keep trying while the table is busy. The SDK's own retries give up within seconds."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.exceptions import ClientError

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

T = TypeVar("T")

_BATCH_ITEMS = 25
_THROTTLED = {"ProvisionedThroughputExceededException", "RequestLimitExceeded", "ThrottlingException"}
_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.5, 1, 2, 4, 8, 15, 30)


class TableBusyError(Exception):
    """The table stayed busy for about a minute. The state machine tries the whole step again."""


def patiently(call: Callable[[], T]) -> T:
    for pause in _PAUSES_SECONDS:
        try:
            return call()
        except ClientError as error:
            if error.response["Error"]["Code"] not in _THROTTLED:
                raise
        _pause(pause)
    raise TableBusyError("DynamoDB kept throttling a call.")


def put_all(dynamodb: DynamoDBClient, table: str, items: Sequence[Any]) -> None:
    """Store items that have different keys, in batches."""
    for start in range(0, len(items), _BATCH_ITEMS):
        _put_batch(dynamodb, {table: [{"PutRequest": {"Item": each}} for each in items[start : start + _BATCH_ITEMS]]})


def _put_batch(dynamodb: DynamoDBClient, requests: Any) -> None:
    for pause in _PAUSES_SECONDS:
        requests = patiently(partial(dynamodb.batch_write_item, RequestItems=requests)).get("UnprocessedItems")
        if not requests:
            return
        _pause(pause)
    raise TableBusyError("DynamoDB kept leaving part of a batch unprocessed.")


def _pause(seconds: float) -> None:
    # Random, so that shards which were throttled together do not come back together.
    time.sleep(random.uniform(seconds / 2, seconds))
