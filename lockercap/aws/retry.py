"""Exponential backoff with jitter, and its use for throttled DynamoDB calls."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.exceptions import ClientError

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

T = TypeVar("T")


@dataclass(frozen=True)
class Backoff:
    """A retry schedule. The delay after failure n is min(base_seconds * 2^(n - 1), cap_seconds), less some jitter."""

    max_attempts: int
    base_seconds: float
    cap_seconds: float
    deadline_seconds: float = math.inf
    """An attempt that fails later than this after the first began is the last."""
    jitter: float = 1.0
    """The share of each delay that is random, so that callers which failed together do not retry together."""

    def attempts(self) -> Iterator[int]:
        """Yield 1, 2, ... with a sleep between them. Leave the loop on success: it ends when the retries run out."""
        deadline = time.monotonic() + self.deadline_seconds
        for attempt in range(1, self.max_attempts + 1):
            yield attempt
            if attempt == self.max_attempts or time.monotonic() > deadline:
                return
            delay = min(self.base_seconds * 2 ** (attempt - 1), self.cap_seconds)
            _sleep(random.uniform((1 - self.jitter) * delay, delay))


_BATCH_ITEMS = 25
_THROTTLING_CODES = {"ProvisionedThroughputExceededException", "RequestLimitExceeded", "ThrottlingException"}
_THROTTLING_BACKOFF = Backoff(max_attempts=10, base_seconds=0.115, cap_seconds=30, jitter=0.5)
"""Waits for 30 to 60 seconds in all. The SDK's own retries give up within a few."""


class TableBusyError(Exception):
    """DynamoDB throttled a call for up to a minute. The state machine then retries the whole step."""


def retry_throttled(call: Callable[[], T]) -> T:
    """The result of a DynamoDB call, retried while it is throttled. Any other error is raised at once."""
    for _ in _THROTTLING_BACKOFF.attempts():
        try:
            return call()
        except ClientError as error:
            if error.response["Error"]["Code"] not in _THROTTLING_CODES:
                raise
    raise TableBusyError("DynamoDB kept throttling a call.")


def put_all(dynamodb: DynamoDBClient, table: str, items: Sequence[Any]) -> None:
    """Write items with BatchWriteItem, retrying throttled calls and unprocessed items. Their keys must differ."""
    for start in range(0, len(items), _BATCH_ITEMS):
        _put_batch(dynamodb, {table: [{"PutRequest": {"Item": each}} for each in items[start : start + _BATCH_ITEMS]]})


def _put_batch(dynamodb: DynamoDBClient, requests: Any) -> None:
    for _ in _THROTTLING_BACKOFF.attempts():
        requests = retry_throttled(partial(dynamodb.batch_write_item, RequestItems=requests)).get("UnprocessedItems")
        if not requests:
            return
    raise TableBusyError("DynamoDB kept leaving part of a batch unprocessed.")


def _sleep(seconds: float) -> None:
    """A function of its own, so that tests can skip these waits and no others."""
    time.sleep(seconds)
