"""Finding the locker that a row speaks of."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.domain.locker import Locker
from lockercap.ingest.parsing.chunks import Chunk, Zones
from lockercap.ingest.parsing.name_matching import IdIndex


class LockerLookup:
    def __init__(self, lockers: Sequence[Locker]) -> None:
        self.lockers = lockers
        self._ids = IdIndex([each.locker_id for each in lockers])
        names, self._zone = np.unique([each.timezone for each in lockers], return_inverse=True)
        self._zones = [str(name) for name in names]

    def find(self, chunk: Chunk, rule_if_unknown: str) -> Ints:
        """Each row's locker, as an index. Rows of no known locker are set aside, and get 0."""
        if "locker_id" not in chunk.cells:
            return np.zeros(len(chunk), np.int32)
        codes, ids = chunk.distinct_ids("locker_id")
        found = np.array([self._ids.find(each) for each in ids], np.int32)[codes]
        chunk.note("no_id", np.array([not each for each in ids])[codes], "locker_id")
        chunk.note(rule_if_unknown, found < 0, "locker_id")
        chunk.note("id_respelt", np.array([each not in self._ids for each in ids])[codes], "locker_id")
        return np.maximum(found, 0)

    def others(self, chunk: Chunk, column: str, own: Ints) -> Ints:
        """The locker that another column names: the row's `own` where it is empty, and -1 where it is unknown."""
        codes, ids = chunk.distinct_ids(column)
        found = np.array([self._ids.find(each) for each in ids], np.int32)[codes]
        return np.where((found < 0) & np.array([chunk.is_blank(each) for each in ids])[codes], own, found)

    def zones(self, lockers: Ints) -> Zones:
        return Zones(self._zones, self._zone[lockers])
