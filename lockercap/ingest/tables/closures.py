"""The closures table: days on which a site is shut, or some of its doors are out of use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lockercap.domain.clock import NEVER
from lockercap.domain.history import UNKNOWN_SIZE
from lockercap.domain.locker import ONE_SIZE, Closure, Locker
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.chunks import Chunk
from lockercap.ingest.parsing.sizes import size_index
from lockercap.ingest.parsing.table_reader import table_chunks
from lockercap.ingest.parsing.timestamps import UNREADABLE
from lockercap.ingest.quality.recorder import QualityRecorder
from lockercap.ingest.sources.data_source import Source
from lockercap.ingest.tables.locker_lookup import LockerLookup

UNTIL_FURTHER_NOTICE = 47_481
"""2099-12-31: the last day of a closure that gives none."""


def with_closures(lockers: list[Locker], source: Source, recorder: QualityRecorder) -> list[Locker]:
    """The lockers with their closures from the closures table, sorted and without duplicates."""
    lookup = LockerLookup(lockers)
    by_locker: dict[int, set[Closure]] = {}
    for chunk in table_chunks(source, "closures", recorder):
        repeated = np.zeros(len(chunk), bool)
        for at, locker, closure in _closures(chunk, lookup):
            repeated[at] = closure in by_locker.setdefault(locker, set())
            by_locker[locker].add(closure)
        chunk.apply_rule("duplicate", repeated, "locker_id")
        chunk.count_used()
    return [
        replace(locker, closures=tuple(sorted(by_locker[number], key=_sort_key))) if number in by_locker else locker
        for number, locker in enumerate(lockers)
    ]


def _closures(chunk: Chunk, lookup: LockerLookup) -> Iterator[tuple[int, int, Closure]]:
    """(position in the chunk, locker index, closure) for each usable row."""
    lockers = lookup.find(chunk, "unlisted_locker")
    zones = lookup.zones(lockers)
    first, last = (chunk.times(column, zones, are_dates=True) for column in ("first_date", "last_date"))
    announced = chunk.times("announced_at", zones)
    last_day = np.minimum(last.local, UNTIL_FURTHER_NOTICE)
    chunk.apply_rule("bad_date", first.local == NEVER, "first_date")
    chunk.apply_rule("bad_date", (last.state == UNREADABLE) | (last_day < first.local), "last_date")
    chunk.apply_rule("bad_date", announced.state == UNREADABLE, "announced_at")
    slots = chunk.counts("slots", limits.SLOTS)
    chunk.apply_rule("bad_number", (slots < 0) | (slots % 1 > 0), "slots")
    chunk.apply_rule("nothing_closed", slots == 0, "locker_id")
    sizes = lookup.lockers[0].sizes
    names = chunk.words("size")
    if sizes == ONE_SIZE:
        # A count of doors needs no size here, but "all the large doors" must not shut the site.
        names = np.where(np.isnan(slots), names, "")
    size = np.array([size_index(name, sizes) for name in names])
    chunk.apply_rule("unknown_door_size", (names != "") & (size == UNKNOWN_SIZE), "size")
    chunk.apply_rule("open_closure", last.local == NEVER, "locker_id")
    for at in np.flatnonzero(chunk.kept).tolist():
        all_of_size = lookup.lockers[lockers[at]].slots[size[at]] if names[at] else None
        closure = Closure(
            first_day=int(first.local[at]),
            last_day=int(last_day[at]),
            slots=all_of_size if np.isnan(slots[at]) else int(slots[at]),
            size=sizes[size[at]] if names[at] else None,
            announced=None if announced.local[at] == NEVER else float(announced.local[at]),
        )
        yield at, int(lockers[at]), closure


def _sort_key(closure: Closure) -> tuple[int, int, int, str, float]:
    return closure.first_day, closure.last_day, closure.slots or 0, closure.size or "", closure.announced or 0
