"""The service's part files. It writes thousands a day, so each finished day is merged once and read in that form."""

from __future__ import annotations

import gzip
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import ClassVar

from lockercap.aws.bucket import Bucket, side_by_side
from lockercap.aws.bucket_layout import COMPACTED, KEPT_CLOSURES, LIVE_CLOSURES, LIVE_PARCELS
from lockercap.domain.errors import InputError

_FINISHED_AFTER = timedelta(days=2)
"""A folder is named after the UTC date of its writes; the second day is room for slow ones."""
_DAYS_A_RUN = 30
_FILES_AT_ONCE = 256
_MERGED_BYTES = 64 * 2**20
_DONE = "done"


@dataclass(frozen=True)
class LiveLog:
    sizes: dict[str, int]
    """The objects to read, by key."""
    loose_days: list[str]
    """Folders of finished days that are still to be merged."""


@dataclass(frozen=True)
class _Closures:
    """A copy of the service's closure files, by key."""

    FORMAT: ClassVar[tuple[str, int]] = ("closure files", 1)

    tags: dict[str, str]
    texts: dict[str, str]


def list_live_log(store: Bucket, today: date, history_days: int) -> LiveLog:
    sizes, folders = store.children(LIVE_PARCELS)
    merged: dict[str, dict[str, int]] = defaultdict(dict)
    for key, size in store.sizes(COMPACTED).items():
        merged[key.rpartition("/")[0] + "/"][key] = size
    loose_days = []
    for folder in folders:
        day, twin = _day_of(folder), _twin(folder)
        if day and (today - day).days > history_days:
            continue
        if merged[twin].pop(twin + _DONE, None) is not None:
            sizes |= merged[twin]
            continue
        sizes |= store.sizes(folder)
        if day and today - day >= _FINISHED_AFTER:
            loose_days.append(folder)
    return LiveLog(sizes, loose_days[:_DAYS_A_RUN])


def compact(store: Bucket, folder: str) -> None:
    """Merge a finished day. Its small files stay, so a run that has already listed them loses nothing."""
    if not folder.startswith(LIVE_PARCELS) or not _day_of(folder):
        raise InputError(f"{folder} is not a day of {LIVE_PARCELS}.")
    for number, text in enumerate(_merged(_texts(store, list(store.sizes(folder))))):
        store.write(f"{_twin(folder)}{number:05}.csv.gz", gzip.compress(text, compresslevel=6, mtime=0))
    store.write(_twin(folder) + _DONE, b"")


def merged_closures(store: Bucket) -> list[bytes]:
    """The service keeps a file for each closure for ever. Only those that have changed since the last run are read."""
    tags = {each["Key"]: each["ETag"] for each in store.objects(LIVE_CLOSURES)}
    kept = store.load(_Closures, KEPT_CLOSURES) if store.sizes(KEPT_CLOSURES) else _Closures({}, {})
    changed = [key for key, tag in tags.items() if kept.tags.get(key) != tag]
    texts = kept.texts | {key: text.decode() for key, text in zip(changed, _texts(store, changed), strict=True)}
    if tags != kept.tags:
        store.save(KEPT_CLOSURES, _Closures(tags, {key: texts[key] for key in tags}))
    return list(_merged(texts[key].encode() for key in tags))


def _texts(store: Bucket, keys: Sequence[str]) -> Iterator[bytes]:
    for key in keys:
        if not key.endswith(".csv"):
            raise InputError(f"{key} was not written by the service: move it out of that folder.")
    for start in range(0, len(keys), _FILES_AT_ONCE):
        yield from side_by_side(store.read, keys[start : start + _FILES_AT_ONCE])


def _merged(files: Iterable[bytes]) -> Iterator[bytes]:
    """The rows of many CSV files in a few. Releases may differ in their columns, so each header has its own."""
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


def _twin(folder: str) -> str:
    return COMPACTED + folder.removeprefix(LIVE_PARCELS)
