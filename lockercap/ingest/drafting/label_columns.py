"""Chooses the columns that label a row: its parcel id, locker, door, ship option, size and decision."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Floats, Ints
from lockercap.ingest.config.mapping import ExportMapping
from lockercap.ingest.drafting.profiles import (
    CLOCK,
    DURATION,
    EMPTY,
    FLAG,
    MIN_AGREEMENT,
    MIN_ROWS,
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
from lockercap.ingest.parsing.sizes import size_index

ID_WORDS = r"(id|no|nr|num|number|nummer|numero|ref|reference|code|key|uuid)\b"
PARCEL = (
    rf"(parcel|package|shipment|colis|paket|sendungs?|envio|consignment) ?({ID_WORDS}|$)|\b{ID_WORDS} (parcel|colis)"
    r"|barcode|tracking|waybill|\bawb\b|suivi"
)
LOCKER = r"locker|consigne|casier|packstation|paczkomat|\bapm\b|pudo|machine|automat|kiosk|terminal|station"
_PLACE = r"\bbank\b|tower|\bsite|point|punto|punkt|location|standort|relais|\b(shop|store|building|hall)\b"
_SITE = rf"{LOCKER}|{_PLACE}"
_DOOR = r"door|compartment|\b(box|slot|cell|bin|fach|porte|puerta)\b|fachn"
_SIZE = r"size|taille|grosse|talla|gabarit"
_PERSON = r"customer|client|user|recipient|consignee|sender|courier|driver|employee|student|resident|phone|mail|account"
_AMOUNT = (
    r"count\b|total|qty|capacit|duration|dwell|elapsed|seconds|minutes|hours|days|weight|price|amount|cost|\bpin\b"
)
_ABOUT_A_PLACE = r"type|kind|status|state\b|model|zip|post|city|town|country|region|zone|\b(lat|lon|lng)|itude|\bis\b"
_ORIGIN = r"source|origin\b|send|\bfrom\b"
_PLACED = r"actual|placed|final|redirect|rerout|divert|deliver|alternat|used|stored"
_USUAL_SIZES = ("xxs", "xs", "s", "m", "l", "xl", "xxl", "xxxl")
_ENOUGH_OVERLAPS = 10


def is_label(column: Column) -> bool:
    """Whether a column can hold ids or categories: text, whole numbers, or a few durations such as 24h."""
    is_few = column.kind in (CLOCK, DURATION) and column.uniqueness < 0.5 and not column.name_matches(TIME_WORDS)
    return (column.kind in (TEXT, WHOLE) or is_few) and not column.name_matches(_AMOUNT)


def first_passing(columns: Iterable[Column], *tests: Callable[[Column], bool]) -> Column | None:
    """The first column that passes the first test or, if none does, the second test, and so on; or None."""
    listed = list(columns)
    return next((each for test in tests for each in listed if test(each)), None)


def id_candidates(columns: Sequence[Column]) -> list[Column]:
    """The columns that may hold parcel ids, the likeliest by header first."""
    times = [each for each in columns if each.kind == TIME][:12]
    fitting = [
        each
        for each in columns
        if is_label(each)
        and share(each.filled) > 0.5
        and (
            each.name_matches(PARCEL)
            or not each.name_matches(rf"{_PERSON}|{_SITE}|{_DOOR}|name|address|zip|post|event|scan|access")
        )
        and not each.name_matches("url|link|status|type")
        and (each.name_matches(PARCEL) or not _is_duration(each, times))
    ]
    ranks = (r"^parcel id$", PARCEL, rf"(order|booking|reservation|delivery|item) ?{ID_WORDS}", rf"\b{ID_WORDS}", "")
    return sorted(fitting, key=lambda each: [each.name_matches(pattern) for pattern in ranks].index(True))


def choose_id(columns: Sequence[Column]) -> Choice:
    """The parcel id column of a log that has one row for each parcel."""
    for column in id_candidates(columns):
        if column.is_named("parcel_id") or (column.name_matches(PARCEL) and column.uniqueness >= 0.5):
            repeats = column.uniqueness < MIN_AGREEMENT and "many of its values repeat, and such rows merge"
            gaps = share(column.filled) < MIN_AGREEMENT and "it is often empty, and such rows are set aside"
            return Choice(column.names, repeats or gaps or "")
        if column.name_matches(rf"\b{ID_WORDS}|order|booking") and column.uniqueness >= MIN_AGREEMENT:
            return Choice(column.names, "" if column.uniqueness == 1 else "some values repeat, and such rows merge")
        if (
            column.uniqueness >= 0.99
            and column.share_like(r"\S*[0-9]\S*") >= MIN_AGREEMENT
            and share(column.filled) >= MIN_AGREEMENT
        ):
            return Choice(column.names, "it differs in each row, but its name does not say that it is an id")
    return Choice((), "no column is an id, so each row counts as one parcel")


def _is_duration(column: Column, times: list[Column]) -> bool:
    """Whether its numbers are the time from one column to another, in any unit."""
    for start, end in combinations(times, 2) if column.kind == WHOLE else ():
        gaps = np.abs(end.seconds - start.seconds)
        known = ~np.isnan(gaps + column.numbers)
        for unit in (0.001, 1, 60, 3600, 86_400) if known.sum() >= MIN_ROWS else ():
            if share(np.abs(gaps / unit - column.numbers)[known] <= max(1, 60 / unit)) >= MIN_AGREEMENT:
                return True
    return False


def locker_candidates(columns: Sequence[Column]) -> list[Column]:
    """The columns whose headers suggest locker ids, the likeliest first."""
    fitting = [
        each
        for each in columns
        if (is_label(each) or each.is_named("locker_id"))
        and each.name_matches(_SITE)
        and not each.name_matches(rf"{_DOOR}|{_SIZE}|{_ABOUT_A_PLACE}|{_ORIGIN}|doors|slots|boxes")
        and not _holds_sizes(each)
    ]
    return sorted(
        fitting,
        key=lambda each: (
            not each.is_named("locker_id"),
            share(each.filled) < 0.5,
            each.name_matches(_PLACED),
            each.name_matches("address|adresse|street"),
            not each.name_matches(LOCKER),
            not each.name_matches(rf"\b{ID_WORDS}"),
        ),
    )


def choose_locker_and_door(
    columns: Sequence[Column], stays: tuple[Floats, Floats] | None, listed: frozenset[str]
) -> dict[str, Choice]:
    """The columns for locker_id, door and placed_locker_id, as far as the export has them.

    `stays` holds each row's delivery and pickup time, if the log has both. `listed` holds the `id_key` of each known
    locker.
    """
    named = locker_candidates(columns)
    doors = [each for each in columns if is_label(each) and each.name_matches(_DOOR) and not _holds_sizes(each)]
    doors = [each for each in doors if not each.name_matches(rf"{_SIZE}|{_ABOUT_A_PLACE}|open|access|\bpo\b|doors")]
    known = [each for each in dict.fromkeys([*named, *columns]) if is_label(each) and not each.name_matches(_ORIGIN)]
    known = [each for each in known if share(id_key(value) in listed for value in each.values) > 0.5]
    locker = next(iter([each for each in known if each not in doors] or named or known), None) or _by_coordinates(
        columns
    )
    if locker is None:
        return {"door": Choice(doors[0].names)} if doors else {}
    doubt = "" if locker in named or locker in known else "chosen because the coordinates go with it"
    if listed and locker not in known:
        doubt = "its values are not those of the list of lockers"
    door = Choice(doors[0].names) if doors and doors[0] is not locker else None
    if not door and stays and (pair := _site_and_door(locker, named[:4], columns, stays, locker in known)):
        site, inner = pair
        why = f"{quoted(inner.name)} holds one parcel at a time, like a door"
        if site:
            locker, doubt, door = site, why if inner is locker else doubt, Choice(inner.names, why)
        else:
            doubt = f"{why}; for a single site, map it as door and add [locker]"
    spare = [each for each in columns if each is not locker and not (door and each.names == door.names)]
    placed = next((each for each in spare if _is_placed(each, locker, listed)), None)
    rivals = [each for each in named if each in spare and each is not placed and not each.is_determined_by(locker)]
    if rivals and not doubt and locker not in known and not locker.is_named("locker_id"):
        doubt = f"{quoted(rivals[0].name)} fits as well"
    chosen = {"locker_id": Choice(locker.names, doubt)} | ({"door": door} if door else {})
    if placed:
        doubt = "" if placed.name_matches(_PLACED) else "it names lockers too; it must be where the parcel went in"
        chosen["placed_locker_id"] = Choice(placed.names, doubt)
    return chosen


def _site_and_door(
    locker: Column, named: list[Column], columns: Sequence[Column], stays: tuple[Floats, Floats], is_listed: bool
) -> tuple[Column | None, Column] | None:
    """(locker column or None, door column), if some column behaves like a door; otherwise None.

    Many systems call each door a locker, and the whole a bank or a site.
    """
    others = [each for each in named if each is not locker]
    if door := next((each for each in others if _holds_one_at_a_time(each, locker.codes, stays)), None):
        return locker, door
    if is_listed:
        return None
    if site := next((each for each in others if _holds_one_at_a_time(locker, each.codes, stays)), None):
        return site, locker
    if not _holds_one_at_a_time(locker, np.zeros_like(locker.codes), stays):
        return None
    groups = (each for each in columns if is_label(each) and 1 < len(each.values) < len(locker.values) / 2)
    sites = [
        each for each in groups if each.is_determined_by(locker) and not each.name_matches(rf"{_SIZE}|{_ABOUT_A_PLACE}")
    ]
    return max(
        (each for each in sites if not _holds_sizes(each)), key=lambda each: len(each.values), default=None
    ), locker


def _by_coordinates(columns: Sequence[Column]) -> Column | None:
    """A label column that determines the latitude, and so is probably the locker."""
    latitude = next((each for each in columns if each.name_matches(r"\blat(itude)?\b") and each.uniqueness < 0.5), None)
    labels = (
        each for each in columns if is_label(each) and not each.name_matches(_ABOUT_A_PLACE) and each.uniqueness < 0.5
    )
    return next(
        (each for each in labels if latitude and len(each.values) > 1 and latitude.is_determined_by(each)), None
    )


def _is_placed(column: Column, locker: Column, listed: frozenset[str]) -> bool:
    """Whether a column names the locker where a redirected parcel was placed."""
    if column.is_named("placed_locker_id"):
        return True
    if column.name_matches(_ORIGIN) or not (is_label(column) or column.kind == EMPTY):
        return False
    agrees = share((column.cells == locker.cells)[column.filled])
    if column.name_matches(_SITE) and column.name_matches(_PLACED) and column.kind == EMPTY:
        return True
    names_lockers = share(each in locker.values or id_key(each) in listed for each in column.values) > 0.5
    return names_lockers and (column.name_matches(_PLACED) or (0.5 < agrees < 1 and len(locker.values) > 1))


def _holds_one_at_a_time(door: Column, sites: Ints, stays: tuple[Floats, Floats]) -> bool:
    """Whether stays with the same value overlap under a fifth as often as with the values shuffled in each site."""
    delivered, removed = stays
    rows = pd.DataFrame({"site": sites, "door": door.codes, "came": delivered, "left": removed})[door.filled].dropna()
    rows = rows.sort_values("came")
    if len(door.values) < 6:
        return False

    def overlaps(frame: pd.DataFrame) -> int:
        before = frame.groupby(["site", "door"])["left"].shift()
        return int(((before > frame["came"]) & ((before - frame["left"]).abs() > 120)).sum())

    shuffled = rows.assign(door=rows.groupby("site")["door"].transform(np.random.default_rng(0).permutation))
    by_chance = overlaps(shuffled) if len(rows) else 0
    return by_chance >= _ENOUGH_OVERLAPS and overlaps(rows) < by_chance / 5


def choose_details(columns: Sequence[Column], locker: Column | None) -> dict[str, Choice]:
    """The columns for ship_option, size and decision."""
    few = [each for each in columns if is_label(each) and len(each.values) <= limits.OPTIONS]
    sizes = [
        each for each in few if len(each.values) <= limits.SIZES and (each.name_matches(_SIZE) or _holds_sizes(each))
    ]
    kinds = [each for each in few if each not in sizes and (each.uniqueness < 0.5 or len(each.cells) < 50)]
    kinds = [
        each for each in kinds if not each.name_matches(rf"status|state\b|event|address|date|fee|pay|{_SITE}|{_DOOR}")
    ]
    option = first_passing(
        kinds,
        lambda each: each.is_named("ship_option"),
        lambda each: each.name_matches(r"option|service|speed|(ship|deliver)\w* ?(method|mode|type|class)|versandart"),
        lambda each: each.name_matches(r"product|produ[ik]t|method|priority|shipping"),
        lambda each: each.name_matches(r"carrier|transporteur|courier (company|name)|^courier$|operator|dienstleister"),
    )
    varied = (
        each
        for each in kinds
        if len(each.values) > 1 and not (locker and each.is_determined_by(locker) and _is_varied(each))
    )
    stand_in = first_passing(varied, lambda each: each.name_matches(r"type|category|class|kind|channel"))
    chosen = {"ship_option": Choice(option.names) if option else Choice()}
    if not option and stand_in:
        chosen["ship_option"] = Choice(stand_in.names, "it stands in for the ship option; leave it empty if it is none")
    if size := first_passing(sizes, lambda each: not each.name_matches(rf"{LOCKER}|{_DOOR}"), bool):
        doubt = "it may be the door's size, and not the parcel's" if size.name_matches(rf"{LOCKER}|{_DOOR}") else ""
        chosen["size"] = Choice(size.names, doubt or ("" if size.name_matches(_SIZE) else "its values are sizes"))
    answers = [each for each in columns if each.kind in (TEXT, FLAG, WHOLE) and len(each.values) <= 10]
    if decision := first_passing(
        answers, lambda each: each.name_matches("decision|^(is )?(accepted|approved)$"), _holds_decisions
    ):
        chosen["decision"] = Choice(decision.names)
    return chosen


def _is_varied(column: Column) -> bool:
    """Whether no one value fills 90% of the rows. If one did, any column would seem to determine this one."""
    return bool(np.bincount(column.codes).max() < MIN_AGREEMENT * len(column.codes))


def _holds_sizes(column: Column) -> bool:
    few = 1 < len(column.values) <= limits.SIZES
    return few and share(size_index(each, _USUAL_SIZES) >= 0 for each in column.values) > 0.7


def _holds_decisions(column: Column) -> bool:
    words = {ExportMapping().meaning(each) for each in column.values}
    return column.kind == TEXT and words == {"accepted", "rejected"}
