"""The lockers of a network, with their compartments and closures. These small tables are read whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

from lockercap.domain.errors import InputError
from lockercap.domain.locker import Locker
from lockercap.ingest.closures import with_closures
from lockercap.ingest.compartments import with_compartments
from lockercap.ingest.lockers import read_lockers
from lockercap.ingest.notes import Notes, Watch
from lockercap.ingest.quality import Quality
from lockercap.ingest.source import Source
from lockercap.ingest.tables import LAYOUTS

LOCKERS_PER_SHARD = 100


@dataclass(frozen=True)
class Network:
    FORMAT: ClassVar[tuple[str, int]] = ("network", 2)

    lockers: tuple[Locker, ...]
    """Sorted by id. A shard is a run of them."""
    lockers_per_shard: int
    quality: Quality

    @property
    def shard_count(self) -> int:
        return -(-len(self.lockers) // self.lockers_per_shard)

    def shard(self, number: int) -> Network:
        first = number * self.lockers_per_shard
        return replace(self, lockers=self.lockers[first : first + self.lockers_per_shard], quality=Quality())


def read_network(source: Source, lockers_per_shard: int = LOCKERS_PER_SHARD, watch: Watch | None = None) -> Network:
    if not source.files("lockers"):
        raise source.missing("lockers")
    notes = Notes(watch)
    for table in LAYOUTS:
        notes.add(table, "unread_file", [(name, 0, "") for name in source.unread_files(table)])
        notes.add(table, "skipped_file", [(name, 0, "") for name in source.skipped_files(table)])
    lockers = with_compartments(read_lockers(source, notes), source, notes)
    if not lockers:
        causes = [str(each) for each in notes.quality().findings if each.treatment == "set aside"]
        raise InputError(" ".join(["The lockers table has no locker that can be used.", *causes[:3]]))
    return Network(tuple(with_closures(lockers, source, notes)), lockers_per_shard, notes.quality())
