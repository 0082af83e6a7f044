"""Resolves the locker ids in a chunk to positions in the list of lockers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.domain.locker import Locker
from lockercap.ingest.parsing.chunks import Chunk, Zones
from lockercap.ingest.parsing.name_matching import IdIndex


class LockerLookup:
    """An index of lockers by id, which tolerates changes of case and lost leading zeros."""

    def __init__(self, lockers: Sequence[Locker]) -> None:
        self.lockers = lockers
        self._ids = IdIndex([each.locker_id for each in lockers])
        names, self._zone = np.unique([each.timezone for each in lockers], return_inverse=True)
        self._zones = [str(name) for name in names]

    def find(self, chunk: Chunk, rule_if_unknown: str) -> Ints:
        """[rows] Each row's locker index. A row of an unknown locker is set aside by the given rule, and gets 0."""
        if "locker_id" not in chunk.cells:
            return np.zeros(len(chunk), np.int32)
        codes, ids = chunk.distinct_ids("locker_id")
        found = np.array([self._ids.find(each) for each in ids], np.int32)[codes]
        chunk.apply_rule("no_id", np.array([not each for each in ids])[codes], "locker_id")
        chunk.apply_rule(rule_if_unknown, found < 0, "locker_id")
        chunk.apply_rule("id_respelt", np.array([each not in self._ids for each in ids])[codes], "locker_id")
        return np.maximum(found, 0)

    def find_in_column(self, chunk: Chunk, column: str, default: Ints) -> Ints:
        """[rows] The locker index that another column names: `default` where it is blank, and -1 if unknown."""
        codes, ids = chunk.distinct_ids(column)
        found = np.array([self._ids.find(each) for each in ids], np.int32)[codes]
        return np.where((found < 0) & np.array([chunk.is_blank(each) for each in ids])[codes], default, found)

    def zones(self, lockers: Ints) -> Zones:
        """The time zones of rows at these locker indices."""
        return Zones(self._zones, self._zone[lockers])
