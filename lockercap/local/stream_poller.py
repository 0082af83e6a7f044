"""A local stand-in for Lambda's event source mapping on the ledger table's DynamoDB stream."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

_POLL_SECONDS = 1.0


class StreamPoller:
    """Passes a stream's records to a handler in batches. A batch is retried until the handler succeeds."""

    def __init__(
        self, dynamodb: DynamoDBClient, streams: Any, table: str, handler: Callable[[dict[str, Any]], object]
    ) -> None:
        self._streams, self._handler = streams, handler
        self._stream = dynamodb.describe_table(TableName=table)["Table"]["LatestStreamArn"]
        self._last_handled: dict[str, str] = {}
        self._lock = threading.Lock()

    def drain(self) -> None:
        """Pass the handler every record that it has not handled yet."""
        with self._lock:
            for shard in self._streams.describe_stream(StreamArn=self._stream)["StreamDescription"]["Shards"]:
                while records := self._next_records(shard["ShardId"]):
                    if to_export := [each for each in records if _is_for_export(each)]:
                        self._handler({"Records": to_export})
                    self._last_handled[shard["ShardId"]] = records[-1]["dynamodb"]["SequenceNumber"]

    @contextmanager
    def running(self) -> Iterator[None]:
        """Poll once a second in a background thread until the block ends."""
        stop = threading.Event()
        thread = threading.Thread(target=self._drain_until, args=[stop], daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _drain_until(self, stop: threading.Event) -> None:
        while not stop.wait(_POLL_SECONDS):
            try:
                self.drain()
            except Exception:
                logging.getLogger(__name__).exception("The export failed, and will be tried again.")

    def _next_records(self, shard: str) -> list[dict[str, Any]]:
        last = self._last_handled.get(shard)
        start = {"ShardIteratorType": "TRIM_HORIZON"}
        if last is not None:
            start = {"ShardIteratorType": "AFTER_SEQUENCE_NUMBER", "SequenceNumber": last}
        iterator = self._streams.get_shard_iterator(StreamArn=self._stream, ShardId=shard, **start)["ShardIterator"]
        records: list[dict[str, Any]] = self._streams.get_records(ShardIterator=iterator)["Records"]
        return records


def _is_for_export(record: dict[str, Any]) -> bool:
    """Whether a record passes the filter on the template's event source mapping."""
    return bool(record["dynamodb"].get("NewImage", {}).get("export", {}).get("BOOL"))
