"""The lockers table.

The lockers of a network that has no list of them, from the rows of its parcels.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from lockercap.domain.errors import InputError, SettingsError
from lockercap.domain.locker import Locker
from lockercap.domain.names import name_key
from lockercap.domain.settings import Settings, is_timezone
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.chunks import Chunk
from lockercap.ingest.parsing.name_matching import header_key, id_key
from lockercap.ingest.parsing.table_reader import TableReader, table_chunks
from lockercap.ingest.quality.recorder import Place, QualityRecorder
from lockercap.ingest.sources.data_source import Source


class LockerRow(NamedTuple):
    locker: Locker
    """With 0 slots if the capacity is blank: the compartments may yet give it."""
    place: Place
    is_repaired: bool
    lacks_capacity: bool


def read_lockers(source: Source, notes: QualityRecorder) -> list[LockerRow]:
    """Sorted by id. They are not yet counted as used."""
    by_id: dict[str, list[LockerRow]] = {}
    for chunk in table_chunks(source, "lockers", notes):
        for row in locker_rows(chunk, source.settings):
            by_id.setdefault(row.locker.locker_id, []).append(row)
    disputed = {name for name, rows in by_id.items() if len({row.locker for row in rows}) > 1}
    agreed = [by_id[name] for name in sorted(by_id.keys() - disputed)]
    notes.add("lockers", "contradicted", [row.place for name in disputed for row in by_id[name]])
    notes.add("lockers", "duplicate", [row.place for rows in agreed for row in rows[1:]])
    return [rows[0] for rows in agreed]


def locker_rows(chunk: Chunk, settings: Settings) -> list[LockerRow]:
    """The usable rows of a chunk."""
    if settings.country and not _country(settings.country):
        raise SettingsError(f'country {settings.country!r} is not a code with holidays, such as "FR" or "US-CA".')
    ids, zips = chunk.ids("locker_id"), chunk.words("zip")
    chunk.note("no_id", ids == "", "capacity")
    capacity = chunk.counts("capacity", limits.SLOTS)
    chunk.note("bad_number", (capacity < 0) | (capacity % 1 > 0), "capacity")
    zones = [_timezone(name or settings.timezone) for name in chunk.words("timezone")]
    chunk.note("bad_timezone", np.array([not zone for zone in zones]), "timezone")
    written = chunk.words("country")
    countries = [_country(code or settings.country) for code in written]
    chunk.note("bad_country", (written != "") & np.array([not code for code in countries]), "country")
    slots = np.nan_to_num(capacity).astype(int).tolist()
    places = _coordinates(chunk)
    return [
        LockerRow(
            Locker(ids[at], (slots[at],), zip=zips[at], timezone=zones[at], country=countries[at], **places[at]),
            (chunk.file, int(chunk.rows[at]), ids[at]),
            bool(chunk.repaired[at]),
            bool(np.isnan(capacity[at])),
        )
        for at in np.flatnonzero(chunk.kept)
    ]


def _coordinates(chunk: Chunk) -> list[dict[str, Any]]:
    """Each row's latitude and longitude, or neither. Systems write 0, 0 for a place that they do not know."""
    written = chunk.words("latitude"), chunk.words("longitude")
    latitude, longitude = (np.array([_degrees(text) for text in texts]) for texts in written)
    is_known = (abs(latitude) <= 90) & (abs(longitude) <= 180) & ((latitude != 0) | (longitude != 0))
    chunk.note("bad_coordinates", ~is_known & ((written[0] != "") | (written[1] != "")), written[0] + " " + written[1])
    pairs = zip(latitude.tolist(), longitude.tolist(), is_known, strict=True)
    return [{"latitude": north, "longitude": east} if known else {} for north, east, known in pairs]


def _degrees(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan


@cache
def _timezone(name: str) -> str:
    """The IANA name, in its own spelling, or nothing."""
    return name if is_timezone(name) else _spelt_zones().get(name_key(name).replace(" ", "_"), "")


@cache
def _spelt_zones() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


@cache
def _country(text: str) -> str:
    """The ISO 3166 code for a code or an English name, or nothing if it has no known holidays."""
    if not text:
        return ""
    import holidays

    parts = re.fullmatch(r"([A-Z]{2})[-_](\w{1,12})", name_key(text).upper())
    code = _country_codes().get(header_key(parts[1] if parts else text), "")
    if not (code and parts):
        return code
    try:
        holidays.country_holidays(code, subdiv=parts[2])
    except NotImplementedError:
        return ""
    return f"{code}-{parts[2]}"


@cache
def _country_codes() -> dict[str, str]:
    from holidays.registry import COUNTRIES

    return {header_key(name): names[1] for names in COUNTRIES.values() for name in names}


def lockers_in_log(source: Source, notes: QualityRecorder) -> list[LockerRow]:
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
            chunks = TableReader(as_lockers, "lockers", name, QualityRecorder()).chunks()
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
