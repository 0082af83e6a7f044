"""Listing and compacting the CSV files that the locker service exports to the bucket.

The service writes thousands of small files a day, so each finished day is merged once and then read in that form.
"""

from __future__ import annotations

import gzip
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import ClassVar

from lockercap.aws.bucket import Bucket, map_concurrently
from lockercap.aws.bucket_layout import CLOSURES_CACHE, COMPACTED, LIVE_CLOSURES, LIVE_PARCELS
from lockercap.domain.errors import InputError

_FINISHED_AFTER = timedelta(days=2)
"""The age at which a day's folder gets no more writes. It is named by UTC date; one day is for slow writers."""
_MAX_DAYS_PER_RUN = 30
_FILES_AT_ONCE = 256
_MERGED_BYTES = 64 * 2**20
_DONE = "done"


@dataclass(frozen=True)
class LiveLog:
    """The service's parcel files that a run should read."""

    sizes: dict[str, int]
    """The size in bytes of each object, by key."""
    uncompacted_days: list[str]
    """The prefixes of finished days that this run should compact."""


@dataclass(frozen=True)
class _ClosuresCache:
    """The ETag and the text of each of the service's closure files, by key."""

    FORMAT: ClassVar[tuple[str, int]] = ("closure files", 1)

    tags: dict[str, str]
    texts: dict[str, str]


def list_live_log(bucket: Bucket, today: date, history_days: int) -> LiveLog:
    """List the service's parcel files of the last `history_days` days, taking a day's compacted copy if it is whole."""
    sizes, folders = bucket.list_level(LIVE_PARCELS)
    merged: dict[str, dict[str, int]] = defaultdict(dict)
    for key, size in bucket.sizes(COMPACTED).items():
        merged[key.rpartition("/")[0] + "/"][key] = size
    uncompacted_days = []
    for folder in folders:
        day, compacted = _day_of(folder), _compacted_folder(folder)
        if day and (today - day).days > history_days:
            continue
        if merged[compacted].pop(compacted + _DONE, None) is not None:
            sizes |= merged[compacted]
            continue
        sizes |= bucket.sizes(folder)
        if day and today - day >= _FINISHED_AFTER:
            uncompacted_days.append(folder)
    return LiveLog(sizes, uncompacted_days[:_MAX_DAYS_PER_RUN])


def compact(bucket: Bucket, folder: str) -> None:
    """Merge a finished day's files into a few gzipped ones. The originals stay, as a run may have listed them."""
    if not folder.startswith(LIVE_PARCELS) or not _day_of(folder):
        raise InputError(f"{folder} is not a day of {LIVE_PARCELS}.")
    for number, text in enumerate(_merged(_texts(bucket, list(bucket.sizes(folder))))):
        bucket.write(f"{_compacted_folder(folder)}{number:05}.csv.gz", gzip.compress(text, compresslevel=6, mtime=0))
    bucket.write(_compacted_folder(folder) + _DONE, b"")


def merged_closures(bucket: Bucket) -> list[bytes]:
    """The service's closure files, merged into a few CSV texts. Only those whose ETag has changed are fetched."""
    tags = {each["Key"]: each["ETag"] for each in bucket.objects(LIVE_CLOSURES)}
    cached = bucket.load(_ClosuresCache, CLOSURES_CACHE) if bucket.sizes(CLOSURES_CACHE) else _ClosuresCache({}, {})
    changed = [key for key, tag in tags.items() if cached.tags.get(key) != tag]
    texts = cached.texts | {key: text.decode() for key, text in zip(changed, _texts(bucket, changed), strict=True)}
    if tags != cached.tags:
        bucket.save(CLOSURES_CACHE, _ClosuresCache(tags, {key: texts[key] for key in tags}))
    return list(_merged(texts[key].encode() for key in tags))


def _texts(bucket: Bucket, keys: Sequence[str]) -> Iterator[bytes]:
    for key in keys:
        if not key.endswith(".csv"):
            raise InputError(f"{key} was not written by the service: move it out of that folder.")
    for start in range(0, len(keys), _FILES_AT_ONCE):
        yield from map_concurrently(bucket.read, keys[start : start + _FILES_AT_ONCE])


def _merged(files: Iterable[bytes]) -> Iterator[bytes]:
    """Concatenate CSV files into a few large ones. Releases may differ in their columns, so headers are kept apart."""
    texts: dict[bytes, bytearray] = {}
    for data in filter(None, files):
        header, _, rows = data.partition(b"\n")
        text = texts.setdefault(header, bytearray(header + b"\n"))
        text += rows if not rows or rows.endswith(b"\n") else rows + b"\n"
        if len(text) > _MERGED_BYTES:
            yield bytes(texts.pop(header))
    yield from map(bytes, texts.values())


def _day_of(folder: str) -> date | None:
    try:
        return date.fromisoformat(folder.removeprefix(LIVE_PARCELS).rstrip("/"))
    except ValueError:
        return None


def _compacted_folder(folder: str) -> str:
    return COMPACTED + folder.removeprefix(LIVE_PARCELS)
