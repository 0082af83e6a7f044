"""Chooses the columns of a lockers or compartments table, and the locker attributes that a parcel log carries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.ingest.drafting.label_columns import ID_WORDS, PARCEL, first_passing, is_label, locker_candidates
from lockercap.ingest.drafting.profiles import (
    FRACTION,
    MIN_AGREEMENT,
    TEXT,
    TIME,
    TIME_WORDS,
    WHOLE,
    Choice,
    Column,
    share,
)
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.name_matching import id_key, quoted

_DEGREES = {
    "latitude": (r"\blat\b|latitud|breitengrad", 90),
    "longitude": (r"\b(lon|lng|long)\b|longitud|langengrad", 180),
}
_CAPACITY = (
    r"capacit|kapazit|slots|compartments|doors|boxes|cells|facher|casiers"
    r"|(door|box|slot|compartment|locker) ?count|\b(of|num|total|nb) lockers"
)
_PARTIAL_COUNT = r"free|availab|used|occup|empty|broken|left|remain|small|medium|large|\b(xs|s|m|l|xl)\b"
_OF_A_PARCEL = r"deliver|deposit|stored|pick|collect|remov|withdr|order|request|drop"
_NOT_OF_THE_LOCKER = r"customer|recipient|sender|home|billing|origin|source"


def choose_lockers_table(columns: Sequence[Column], used: frozenset[str] = frozenset()) -> dict[str, Choice]:
    """The columns of a lockers table; empty if the rows are not lockers.

    `used` holds the `id_key` of each locker that a log names. The column that has those values is the id.
    """
    times = [each for each in columns if each.kind == TIME]
    if (
        any(each.name_matches(PARCEL) for each in columns if is_label(each))
        or sum(each.name_matches(_OF_A_PARCEL) for each in times) > 1
    ):
        return {}
    unique = [
        each
        for each in columns
        if is_label(each) and each.uniqueness >= MIN_AGREEMENT and share(each.filled) >= MIN_AGREEMENT
    ]
    unique = [each for each in unique if not each.name_matches(_CAPACITY)]
    sites = locker_candidates(columns)
    named = [each for each in sites if each in unique]
    locker = first_passing(
        [*named, *unique],
        lambda each: share(key in set(map(id_key, each.values)) for key in list(used)[:50]) > 0.5,
        lambda each: each in named and not each.name_matches("name|address"),
        lambda each: (
            each.name_matches(rf"^{ID_WORDS}|\b(id|code)$")
            and not each.name_matches("zip|post|country")
            and sites == named
        ),
        lambda each: each in named,
        lambda each: each.kind == TEXT and sites == named,
    )
    if locker is None:
        is_timeless = not times and not any(each.name_matches(rf"{_OF_A_PARCEL}|{TIME_WORDS}") for each in columns)
        doubt = "its rows repeat, as in a list of doors; give each locker one row, with its capacity"
        return {"locker_id": Choice(sites[0].names, doubt)} if sites and is_timeless else {}
    attributes = choose_locker_attributes(columns, None)
    if times and (not attributes or any(each.name_matches(_OF_A_PARCEL) for each in times)):
        return {}
    if not attributes and locker not in named:
        return {}
    others = [each for each in unique if each is not locker and (each in named or each.name_matches("name"))]
    is_sure = (
        bool(used & set(map(id_key, locker.values))) or locker.is_named("locker_id") or (locker in named and not others)
    )
    doubt = "it must be what the parcels call their locker" + "".join(
        f"; or {quoted(each.name)}" for each in others[:1]
    )
    chosen = {"locker_id": Choice(locker.names, "" if is_sure else doubt)} | attributes
    texts = [each for each in columns if each.kind == TEXT]
    if zone := first_passing(
        texts,
        lambda each: (
            each.share_like(r"UTC|(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/\S+") >= MIN_AGREEMENT
        ),
    ):
        chosen["timezone"] = Choice(zone.names)
    if country := first_passing(texts, lambda each: each.name_matches(r"country|\bpays\b|\bland\b|\bpais\b")):
        chosen["country"] = Choice(country.names)
    return chosen


def choose_locker_attributes(columns: Sequence[Column], locker: Column | None) -> dict[str, Choice]:
    """The columns for capacity, zip and coordinates. In a log, the `locker` column must determine each."""
    own = [each for each in columns if each is not locker and not each.name_matches(_NOT_OF_THE_LOCKER)]

    def first(fitting: list[Column]) -> Column | None:
        return next((each for each in fitting if locker is None or each.is_determined_by(locker)), None)

    def within(column: Column, least: float, most: float) -> bool:
        numbers = column.numbers[column.filled]
        return column.kind in (WHOLE, FRACTION) and share((numbers >= least) & (numbers <= most)) >= MIN_AGREEMENT

    found = {}
    counts = [
        each for each in own if each.name_matches(_CAPACITY) and each.kind == WHOLE and within(each, 0, limits.SLOTS)
    ]
    counts = [each for each in counts if not each.name_matches(_PARTIAL_COUNT)]
    if capacity := first(sorted(counts, key=lambda each: -np.nansum(each.numbers))):
        rivals = [f"{quoted(each.name)} fits as well" for each in counts if each is not capacity]
        found["capacity"] = Choice(capacity.names, "".join(rivals[:1]))
    if code := first(
        [each for each in own if each.name_matches(r"zip|postal|post ?code|\b(plz|cp)\b") and is_label(each)]
    ):
        found["zip"] = Choice(code.names)
    degrees = {
        canonical: first([each for each in own if each.name_matches(name) and within(each, -most, most)])
        for canonical, (name, most) in _DEGREES.items()
    }
    if all(degrees.values()):
        found |= {canonical: Choice(each.names) for canonical, each in degrees.items() if each}
    return found


def choose_compartments(columns: Sequence[Column]) -> dict[str, Choice]:
    """The columns of a table with one row for each locker and size; empty if it is not one."""
    locker = next(iter(locker_candidates(columns)), None)
    size = first_passing(columns, lambda each: each.name_matches("size|taille") and is_label(each))
    slots = first_passing(
        columns, lambda each: each.kind == WHOLE and each.name_matches(rf"{_CAPACITY}|count|quantity|qty")
    )
    if (
        not (locker and size and slots)
        or locker.uniqueness >= MIN_AGREEMENT
        or any(each.kind == TIME for each in columns)
    ):
        return {}
    return {"locker_id": Choice(locker.names), "size": Choice(size.names), "slots": Choice(slots.names)}
