"""A list of lockers, and what a log of parcels says of its lockers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.ingest.drafting.labels import ID_WORDS, PARCEL, best, is_label, site_candidates
from lockercap.ingest.drafting.profiles import FRACTION, MOST, TEXT, TIME, TIME_WORDS, WHOLE, Choice, Column, share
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
_PART_OF_IT = r"free|availab|used|occup|empty|broken|left|remain|small|medium|large|\b(xs|s|m|l|xl)\b"
_OF_A_PARCEL = r"deliver|deposit|stored|pick|collect|remov|withdr|order|request|drop"
_SOMEONE_ELSES = r"customer|recipient|sender|home|billing|origin|source"


def choose_list(columns: Sequence[Column], used: frozenset[str] = frozenset()) -> dict[str, Choice]:
    """The columns of a list of lockers; or nothing, if the rows are not lockers.

    `used` has the `id_key` of each locker that a log names. The column that holds those is the id.
    """
    times = [each for each in columns if each.kind == TIME]
    if (
        any(each.says(PARCEL) for each in columns if is_label(each))
        or sum(each.says(_OF_A_PARCEL) for each in times) > 1
    ):
        return {}
    unique = [each for each in columns if is_label(each) and each.uniqueness >= MOST and share(each.filled) >= MOST]
    unique = [each for each in unique if not each.says(_CAPACITY)]
    sites = site_candidates(columns)
    named = [each for each in sites if each in unique]
    locker = best(
        [*named, *unique],
        lambda each: share(key in set(map(id_key, each.values)) for key in list(used)[:50]) > 0.5,
        lambda each: each in named and not each.says("name|address"),
        lambda each: each.says(rf"^{ID_WORDS}|\b(id|code)$") and not each.says("zip|post|country") and sites == named,
        lambda each: each in named,
        lambda each: each.kind == TEXT and sites == named,
    )
    if locker is None:
        is_timeless = not times and not any(each.says(rf"{_OF_A_PARCEL}|{TIME_WORDS}") for each in columns)
        doubt = "its rows repeat, as in a list of doors; give each locker one row, with its capacity"
        return {"locker_id": Choice(sites[0].names, doubt)} if sites and is_timeless else {}
    facts = locker_facts(columns, None)
    if times and (not facts or any(each.says(_OF_A_PARCEL) for each in times)):
        return {}
    if not facts and locker not in named:
        return {}
    others = [each for each in unique if each is not locker and (each in named or each.says("name"))]
    is_sure = (
        bool(used & set(map(id_key, locker.values)))
        or locker.is_called("locker_id")
        or (locker in named and not others)
    )
    doubt = "it must be what the parcels call their locker" + "".join(
        f"; or {quoted(each.name)}" for each in others[:1]
    )
    chosen = {"locker_id": Choice(locker.names, "" if is_sure else doubt)} | facts
    texts = [each for each in columns if each.kind == TEXT]
    if zone := best(
        texts,
        lambda each: each.share_like(r"UTC|(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/\S+") >= MOST,
    ):
        chosen["timezone"] = Choice(zone.names)
    if country := best(texts, lambda each: each.says(r"country|\bpays\b|\bland\b|\bpais\b")):
        chosen["country"] = Choice(country.names)
    return chosen


def locker_facts(columns: Sequence[Column], locker: Column | None) -> dict[str, Choice]:
    """The capacity, the zip and the coordinates. In a log, each must be the same in all the rows of a `locker`."""
    own = [each for each in columns if each is not locker and not each.says(_SOMEONE_ELSES)]

    def first(fitting: list[Column]) -> Column | None:
        return next((each for each in fitting if locker is None or each.follows(locker)), None)

    def within(column: Column, least: float, most: float) -> bool:
        numbers = column.numbers[column.filled]
        return column.kind in (WHOLE, FRACTION) and share((numbers >= least) & (numbers <= most)) >= MOST

    found = {}
    counts = [each for each in own if each.says(_CAPACITY) and each.kind == WHOLE and within(each, 0, limits.SLOTS)]
    counts = [each for each in counts if not each.says(_PART_OF_IT)]
    if capacity := first(sorted(counts, key=lambda each: -np.nansum(each.numbers))):
        rivals = [f"{quoted(each.name)} fits as well" for each in counts if each is not capacity]
        found["capacity"] = Choice(capacity.names, "".join(rivals[:1]))
    if code := first([each for each in own if each.says(r"zip|postal|post ?code|\b(plz|cp)\b") and is_label(each)]):
        found["zip"] = Choice(code.names)
    degrees = {
        ours: first([each for each in own if each.says(name) and within(each, -most, most)])
        for ours, (name, most) in _DEGREES.items()
    }
    if all(degrees.values()):
        found |= {ours: Choice(each.names) for ours, each in degrees.items() if each}
    return found


def choose_compartments(columns: Sequence[Column]) -> dict[str, Choice]:
    """The columns of a list that has a row for each locker and size; or nothing."""
    locker = next(iter(site_candidates(columns)), None)
    size = best(columns, lambda each: each.says("size|taille") and is_label(each))
    slots = best(columns, lambda each: each.kind == WHOLE and each.says(rf"{_CAPACITY}|count|quantity|qty"))
    if not (locker and size and slots) or locker.uniqueness >= MOST or any(each.kind == TIME for each in columns):
        return {}
    return {"locker_id": Choice(locker.names), "size": Choice(size.names), "slots": Choice(slots.names)}
