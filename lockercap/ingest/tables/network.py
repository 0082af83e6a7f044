"""The lockers of a network, with their compartments and closures. These small tables are read whole."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.domain.errors import InputError
from lockercap.domain.history import Columns
from lockercap.domain.locker import Locker
from lockercap.ingest.cleaning.locker_moves import Moves
from lockercap.ingest.passes.pieces import HomeRows, ParcelRows
from lockercap.ingest.quality.recorder import QualityRecorder, Watch
from lockercap.ingest.quality.report import Quality
from lockercap.ingest.sources.data_source import Source
from lockercap.ingest.tables.closures import with_closures
from lockercap.ingest.tables.compartments import with_compartments
from lockercap.ingest.tables.lockers import lockers_in_log, read_lockers
from lockercap.ingest.tables.schema import LAYOUTS

LOCKERS_PER_SHARD = 100

C = TypeVar("C", bound=Columns)
AtLockers = TypeVar("AtLockers", ParcelRows, HomeRows, Moves)


@dataclass(frozen=True)
class Network:
    FORMAT: ClassVar[tuple[str, int]] = ("network", 2)

    lockers: tuple[Locker, ...]
    """Sorted by id. A shard is a run of them. One whose capacity is still to be estimated has no slots."""
    lockers_per_shard: int
    quality: Quality

    @property
    def shard_count(self) -> int:
        return -(-len(self.lockers) // self.lockers_per_shard)

    def shard(self, number: int) -> Network:
        first = number * self.lockers_per_shard
        return replace(self, lockers=self.lockers[first : first + self.lockers_per_shard], quality=Quality())

    def by_shard(self, rows: AtLockers) -> Iterator[AtLockers]:
        """Each shard's rows in turn, with their lockers numbered within it."""
        shard, locker = np.divmod(rows.locker, self.lockers_per_shard)
        return self.dealt(replace(rows, locker=locker), shard)

    def dealt(self, rows: C, shard: Ints) -> Iterator[C]:
        """The rows that `shard` gives to each shard, in turn."""
        ends = np.cumsum(np.bincount(shard, minlength=self.shard_count))
        return map(rows.take, np.split(np.argsort(shard, kind="stable"), ends[:-1]))


def read_network(source: Source, lockers_per_shard: int = LOCKERS_PER_SHARD, watch: Watch | None = None) -> Network:
    notes = QualityRecorder(watch)
    for table in LAYOUTS:
        notes.add(table, "unread_file", [(name, 0, "") for name in source.unread_files(table)])
        notes.add(table, "skipped_file", [(name, 0, "") for name in source.skipped_files(table)])
    notes.add(
        "settings", "marked_check", [(f"{source.config_name}, line {at}", 0, text) for at, text in source.unsettled]
    )
    is_listed = bool(source.files("lockers"))
    if not is_listed and not source.files("parcels"):
        raise source.missing("lockers")
    rows = (read_lockers if is_listed else lockers_in_log)(source, notes)
    lockers = with_compartments(rows, source, notes)
    if not lockers and not is_listed:
        raise InputError(
            f"{source.missing('lockers')} Or set estimate_capacity = true, to take the lockers from the log, each with "
            "as many doors as it shows in use."
        )
    if not lockers:
        causes = [str(each) for each in notes.quality().findings if each.treatment == "set aside"][:3]
        if any(row.lacks_capacity for row in rows):
            causes.append("Where a capacity is not known, estimate_capacity = true takes it from the log.")
        raise InputError(" ".join(["The lockers table has no locker that can be used.", *causes]))
    return Network(tuple(with_closures(lockers, source, notes)), lockers_per_shard, notes.quality())
