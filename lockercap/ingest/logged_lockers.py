"""The lockers of a network that has no list of them, from the rows of its parcels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from lockercap.domain.errors import InputError
from lockercap.domain.locker import Locker
from lockercap.ingest.chunks import Chunk
from lockercap.ingest.lockers import LockerRow, locker_rows
from lockercap.ingest.names import id_key
from lockercap.ingest.notes import Notes
from lockercap.ingest.sheets import Sheet
from lockercap.ingest.source import Source


def lockers_in_log(source: Source, notes: Notes) -> list[LockerRow]:
    """Sorted by id. `[columns.lockers]` names columns of the parcels. Of rows that differ, the commonest stands."""
    counts: Counter[Locker] = Counter()
    firsts: dict[Locker, LockerRow] = {}
    for chunk in _chunks(source, source.files("parcels")):
        alike = pd.DataFrame(chunk.cells).groupby(list(chunk.cells), sort=False).ngroup().to_numpy()
        _, first, sizes = np.unique(alike, return_index=True, return_counts=True)
        distinct, rows_like = chunk.take(first), dict(zip(chunk.rows[first].tolist(), sizes.tolist(), strict=True))
        for row in locker_rows(distinct, source.settings):
            counts[row.locker] += rows_like[row.place[1]]
            firsts.setdefault(row.locker, row)
    chosen: dict[str, LockerRow] = {}
    for locker in sorted(counts, key=lambda each: (not each.capacity, each.latitude is None, -counts[each])):
        chosen.setdefault(id_key(locker.locker_id), firsts[locker]._replace(locker=replace(locker, listed=False)))
    rows = sorted(chosen.values(), key=lambda row: row.locker.locker_id)
    notes.count("lockers", rows=len(rows))
    notes.add("lockers", "lockers_from_log", [(f"locker {row.locker.locker_id}", 0, "") for row in rows])
    notes.add("lockers", "bad_coordinates", [row.place for row in rows if row.is_repaired and not row.locker.latitude])
    return rows


def _chunks(source: Source, files: list[str]) -> Iterator[Chunk]:
    """Each file as a lockers table. One that lacks the mapped columns, as the service's do, still gives its ids."""
    columns = source.mapping.columns
    own_id = {ours: theirs for ours, theirs in columns.get("parcels", {}).items() if ours == "locker_id"}
    mapped = own_id | columns.get("lockers", {})
    no_capacity: dict[str, tuple[str, ...]] = {"capacity": ()}
    attempts = [mapped, no_capacity | mapped, no_capacity | own_id, no_capacity]
    unmapped: list[InputError] = []
    for name in files:
        errors = []
        for attempt in attempts:
            as_lockers = replace(source, mapping=replace(source.mapping, columns={"lockers": attempt}))
            chunks = Sheet(as_lockers, "lockers", name, Notes()).chunks()
            try:
                first = [chunk for chunk in [next(chunks, None)] if chunk is not None]
            except InputError as error:
                errors.append(error)
                continue
            yield from chain(first, chunks)
            break
        unmapped += errors[1:2]
        if len(errors) == len(attempts) or len(unmapped) == len(files):
            raise errors[1]
