"""The compartments table: how many slots of each size a locker has.

The order of a network's compartment sizes, and the size that a name stands for.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lockercap.domain.errors import InputError, SettingsError
from lockercap.domain.history import UNKNOWN_SIZE
from lockercap.domain.locker import Locker
from lockercap.domain.names import name_key, tidy
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.name_matching import header_key, quoted
from lockercap.ingest.parsing.table_reader import table_chunks
from lockercap.ingest.quality.recorder import Place, QualityRecorder
from lockercap.ingest.sources.data_source import Source
from lockercap.ingest.tables.locker_lookup import LockerLookup
from lockercap.ingest.tables.lockers import LockerRow

_TABLE = "compartments"
_USUAL = (
    "xxs 2xs",
    "xs xsmall extrasmall mini tiny",
    "s small petit klein",
    "m medium med moyen mittel",
    "l large big grand gross",
    "xl xlarge extralarge",
    "xxl 2xl xxlarge",
    "xxxl 3xl",
)
_RANKS = {name: rank for rank, names in enumerate(_USUAL) for name in names.split()}


def with_compartments(rows: list[LockerRow], source: Source, notes: QualityRecorder) -> list[Locker]:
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


def _read_slots(
    lockers: list[Locker], source: Source, notes: QualityRecorder
) -> tuple[tuple[str, ...], dict[int, list[int]]]:
    """The sizes, and the slots of each for the lockers that have rows."""
    directory = LockerLookup(lockers)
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
    by_door: dict[tuple[int, int], list[tuple[int, Place, bool]]], sizes: int, notes: QualityRecorder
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


def size_order(names: Sequence[str], setting: Sequence[str]) -> tuple[str, ...]:
    """The network's sizes, smallest first: those of the setting, or else `names` if they tell their order."""
    if len(set(map(name_key, setting))) < len(setting):
        raise SettingsError(f"sizes names one size twice: {list(setting)}.")
    spelt: dict[object, str] = {}
    for name in setting or names:
        spelt.setdefault(name_key(name) if setting else _RANKS.get(header_key(name), name_key(name)), tidy(name))
    sizes = list(spelt.values())
    if len(sizes) > limits.SIZES:
        raise InputError(f"The compartments have {len(sizes):,} sizes, which is past the limit of {limits.SIZES}.")
    if setting or len(sizes) == 1:
        return tuple(sizes)
    if all(header_key(each) in _RANKS for each in sizes):
        return tuple(sorted(sizes, key=lambda each: _RANKS[header_key(each)]))
    if all(re.fullmatch(r"[0-9]{1,9}", each) for each in sizes):
        return tuple(sorted(sizes, key=int))
    raise InputError(
        f"The names of the compartment sizes ({', '.join(map(quoted, sorted(sizes)))}) do not tell their order. "
        'List them in lockercap.toml, smallest first, as in sizes = ["A", "B", "C"].'
    )


def size_index(name: str, sizes: Sequence[str]) -> int:
    """The size of that name, by any of its usual spellings, or UNKNOWN_SIZE."""
    keys = [name_key(each) for each in sizes]
    if name_key(name) in keys:
        return keys.index(name_key(name))
    ranks = [_RANKS.get(header_key(each), -1) for each in sizes]
    rank = _RANKS.get(header_key(name))
    return ranks.index(rank) if rank in ranks and rank is not None else UNKNOWN_SIZE


def fitting_size(name: str, sizes: Sequence[str]) -> int:
    """As `size_index`; but a parcel of a usual size that the network lacks has the next one up."""
    index, rank = size_index(name, sizes), _RANKS.get(header_key(name))
    ranks = [_RANKS.get(header_key(each), -1) for each in sizes]
    if index != UNKNOWN_SIZE or rank is None or -1 in ranks:
        return index
    return next((at for at, each in enumerate(ranks) if each > rank), UNKNOWN_SIZE)
