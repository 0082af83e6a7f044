"""The stack's bucket."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

import boto3
from botocore.config import Config

from lockercap.domain import codec

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client
    from mypy_boto3_s3.type_defs import ObjectTypeDef

T = TypeVar("T")
U = TypeVar("U")

_MAX_CONCURRENT_CALLS = 16
CLIENT_CONFIG = Config(max_pool_connections=_MAX_CONCURRENT_CALLS, retries={"mode": "standard"}, connect_timeout=5)


def map_concurrently(call: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """The results, in order, of calls that mostly wait for the network."""
    with ThreadPoolExecutor(_MAX_CONCURRENT_CALLS) as threads:
        return list(threads.map(call, items))


class Bucket:
    def __init__(self, name: str, s3: S3Client | None = None) -> None:
        self.name = name
        self.s3 = s3 or boto3.client("s3", config=CLIENT_CONFIG)

    def read(self, key: str) -> bytes:
        return self.s3.get_object(Bucket=self.name, Key=key)["Body"].read()

    def read_range(self, key: str, start: int, stop: int) -> bytes:
        return self.s3.get_object(Bucket=self.name, Key=key, Range=f"bytes={start}-{stop - 1}")["Body"].read()

    def write(self, key: str, data: bytes) -> None:
        self.s3.put_object(Bucket=self.name, Key=key, Body=data)

    def load(self, kind: type[codec.T], key: str) -> codec.T:
        return codec.load(kind, self.read(key))

    def save(self, key: str, value: codec.Stored) -> None:
        self.write(key, codec.dump(value))

    def load_json(self, key: str) -> Any:
        return json.loads(self.read(key))

    def save_json(self, key: str, value: object) -> None:
        self.write(key, json.dumps(value).encode())

    def objects(self, prefix: str) -> Iterator[ObjectTypeDef]:
        for page in self.s3.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix):
            yield from page.get("Contents", ())

    def sizes(self, prefix: str) -> dict[str, int]:
        """The bytes of each object under a prefix, by key, in order."""
        return {each["Key"]: each["Size"] for each in self.objects(prefix)}

    def list_level(self, prefix: str) -> tuple[dict[str, int], list[str]]:
        """One level of a listing: the sizes of its objects, and its folders."""
        sizes, folders = {}, []
        for page in self.s3.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix, Delimiter="/"):
            sizes.update({each["Key"]: each["Size"] for each in page.get("Contents", ())})
            folders += [each["Prefix"] for each in page.get("CommonPrefixes", ())]
        return sizes, folders

    def sizes_excluding(self, prefix: str, excluded: Sequence[str]) -> Iterator[tuple[str, int]]:
        """Like `sizes`, without ever listing the avoided folders, which may hold millions of objects."""
        if prefix in excluded:
            return
        if not any(folder.startswith(prefix) for folder in excluded):
            yield from self.sizes(prefix).items()
            return
        sizes, folders = self.list_level(prefix)
        yield from sizes.items()
        for folder in folders:
            yield from self.sizes_excluding(folder, excluded)
