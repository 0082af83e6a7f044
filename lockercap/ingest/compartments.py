"""The compartments table: how many slots of each size a locker has."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.history import UNKNOWN_SIZE
from lockercap.domain.locker import Locker
from lockercap.ingest import limits
from lockercap.ingest.directory import Directory
from lockercap.ingest.lockers import LockerRow
from lockercap.ingest.notes import Notes, Place
from lockercap.ingest.sheets import table_chunks
from lockercap.ingest.sizes import size_index, size_order
from lockercap.ingest.source import Source

_TABLE = "compartments"


def with_compartments(rows: list[LockerRow], source: Source, notes: Notes) -> list[Locker]:
    """The lockers with their slots by size. One with no slots is set aside, unless they may be estimated."""
    sizes, slots = _read_slots([row.locker for row in rows], source, notes) if rows else ((), {})
    lockers, repaired = [], 0
    places: dict[str, list[Place]] = {"bad_number": [], "no_compartments": [], "capacity_differs": []}
    for number, (locker, place, is_repaired, lacks_capacity) in enumerate(rows):
        rule, is_estimated = "", lacks_capacity and number not in slots and source.settings.estimate_capacity
        if sizes:
            own = tuple(slots.get(number, [0] * (len(sizes) - 1) + [locker.capacity]))
            differs = locker.capacity not in (0, sum(own))
            rule = "no_compartments" if number not in slots else "capacity_differs" if differs else ""
            locker = replace(locker, sizes=sizes, slots=own)
        if is_estimated or 0 < locker.capacity <= limits.SLOTS:
            lockers.append(locker)
            repaired += is_repaired or bool(rule)
        else:
            rule = "bad_number"
        if rule:
            places[rule].append(place)
    for rule, each in places.items():
        notes.add("lockers", rule, each)
    notes.count("lockers", used=len(lockers), repaired=repaired)
    return lockers


def _read_slots(lockers: list[Locker], source: Source, notes: Notes) -> tuple[tuple[str, ...], dict[int, list[int]]]:
    """The sizes, and the slots of each for the lockers that have rows."""
    directory = Directory(lockers)
    read = []
    for chunk in table_chunks(source, _TABLE, notes):
        locker, names = directory.find(chunk, "unlisted_locker"), chunk.words("size")
        count = chunk.counts("slots", limits.SLOTS)
        chunk.note("no_id", names == "", "locker_id")
        chunk.note("bad_number", ~(count >= 0) | (count % 1 > 0), "slots")
        read.append((chunk, locker, names, count))
    used = [name for chunk, _, names, _ in read for name in dict.fromkeys(names[chunk.kept])]
    if not used:
        return (), {}
    sizes = size_order(used, source.settings.sizes)
    by_door: dict[tuple[int, int], list[tuple[int, Place, bool]]] = {}
    for chunk, locker, names, count in read:
        index = {name: size_index(name, sizes) for name in set(names)}
        chunk.note("unknown_door_size", np.array([index[name] == UNKNOWN_SIZE for name in names]), "size")
        for at in np.flatnonzero(chunk.kept):
            row = (int(count[at]), (chunk.file, int(chunk.rows[at]), names[at]), bool(chunk.repaired[at]))
            by_door.setdefault((int(locker[at]), index[names[at]]), []).append(row)
    return sizes, _agreed_slots(by_door, len(sizes), notes)


def _agreed_slots(
    by_door: dict[tuple[int, int], list[tuple[int, Place, bool]]], sizes: int, notes: Notes
) -> dict[int, list[int]]:
    disputed = {locker for (locker, _), rows in by_door.items() if len({count for count, _, _ in rows}) > 1}
    agreed = {door: rows for door, rows in by_door.items() if door[0] not in disputed}
    notes.add(_TABLE, "contradicted", [row[1] for door, rows in by_door.items() if door not in agreed for row in rows])
    notes.add(_TABLE, "duplicate", [row[1] for rows in agreed.values() for row in rows[1:]])
    notes.count(_TABLE, used=len(agreed), repaired=sum(rows[0][2] for rows in agreed.values()))
    slots: dict[int, list[int]] = {}
    for (locker, size), rows in agreed.items():
        slots.setdefault(locker, [0] * sizes)[size] = rows[0][0]
    return slots
