"""How an operator's own export maps onto the input tables: the sections of `lockercap.toml`."""

from __future__ import annotations

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from lockercap.domain.errors import SettingsError
from lockercap.domain.names import name_key, tidy
from lockercap.domain.settings import is_timezone
from lockercap.ingest.parsing.name_matching import did_you_mean, quoted
from lockercap.ingest.tables.schema import LAYOUTS, LOCKERS, columns_of

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"

STATUSES = {
    "requested": ("request",),
    "accepted": ("accept", "yes", "y", "true", "1"),
    "rejected": ("reject", "declined", "refused", "no", "n", "false", "0"),
    "cancelled": ("canceled",),
    "failed": (),
    "delivered": (),
    "removed": ("picked up", "picked_up", "collected"),
    "ignored": (),
}
"""What a status or a decision can mean, and the other words for it that need no mapping."""

_CHOICES = {"date_order": (DAY_FIRST, MONTH_FIRST, YEAR_FIRST), "decimal_mark": (".", ",")}
_MAY_BE_ABSENT = ("parcel_id", "ship_option", "requested_at", "capacity")


@dataclass(frozen=True)
class Format:
    """The `[format]` section. Whatever is left empty is worked out from each file."""

    date_order: str = ""
    decimal_mark: str = ""
    delimiter: str = ""
    encoding: str = ""
    """For text that is not Unicode."""
    sheet: str = ""
    times_in: str = ""
    """The zone of times that have no offset, where that is not each locker's own."""
    blanks: tuple[str, ...] = ()
    """More words for an empty cell."""


@dataclass(frozen=True)
class ExportMapping:
    files: dict[str, tuple[str, ...]] = field(default_factory=dict)
    columns: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    """By table and column: the export's columns, which are joined with a space; none if it has no such column."""
    locker: dict[str, str] = field(default_factory=dict)
    """The one row of the lockers table, for a single site."""
    options: dict[str, str] = field(default_factory=dict)
    """Ship options by the `name_key` of the export's name."""
    statuses: dict[str, str] = field(default_factory=dict)
    """Keys of STATUSES by the `name_key` of the export's word."""
    format: Format = Format()

    def meaning(self, status: str) -> str:
        """A key of STATUSES, or nothing for an unknown word."""
        key = name_key(status)
        usual = (meaning for meaning, words in STATUSES.items() if key.rstrip(".") in (meaning, *words))
        return self.statuses.get(key) or next(usual, "")


SECTIONS = tuple(each.name for each in fields(ExportMapping))


def mapping_of(document: dict[str, Any]) -> ExportMapping:
    """The checked mapping of a parsed `lockercap.toml`."""
    files = _section(document.get("files", {}), "files", LAYOUTS)
    columns = _section(document.get("columns", {}), "columns", LAYOUTS)
    options = _section(document.get("options", {}), "options")
    return ExportMapping(
        files={table: _texts(names, f"[files] {table}") for table, names in files.items()},
        columns={table: _columns(names, table) for table, names in columns.items()},
        locker=_locker(document["locker"]) if "locker" in document else {},
        options={name_key(theirs): _option(ours, theirs) for theirs, ours in options.items()},
        statuses=_statuses(document.get("statuses", {})),
        format=_format(document.get("format", {})),
    )


def _columns(value: object, table: str) -> dict[str, tuple[str, ...]]:
    place = f"columns.{table}"
    section = _section(value, place, columns_of(table))
    columns = {ours: _texts(theirs, f"[{place}] {ours}") for ours, theirs in section.items()}
    needed = {column for layout in LAYOUTS[table] for column in layout.required}
    for ours, theirs in columns.items():
        if not theirs and ours in needed and ours not in _MAY_BE_ABSENT:
            raise SettingsError(f"[{place}] {ours} is empty: give the name of the column that holds it.")
    return columns


def _option(ours: object, theirs: str) -> str:
    name = tidy(_text(ours, f"[options] {theirs}"))
    if not name or not theirs.strip():
        raise SettingsError(f"[options] has an empty name in {quoted(theirs)} = {quoted(name)}.")
    return name


def _locker(value: object) -> dict[str, str]:
    row = _section(value, "locker", LOCKERS.columns)
    if row.get("locker_id", "") == "":
        raise SettingsError('[locker] has no locker_id: give it one, as in locker_id = "A1".')
    return {"capacity": ""} | {column: _text(cell, f"[locker] {column}") for column, cell in row.items()}


def _statuses(value: object) -> dict[str, str]:
    meanings: dict[str, str] = {}
    for meaning, words in _section(value, "statuses", STATUSES).items():
        for word in _texts(words, f"[statuses] {meaning}"):
            if meanings.setdefault(name_key(word), meaning) != meaning:
                raise SettingsError(f"[statuses] has {quoted(word)} as {meanings[name_key(word)]} and as {meaning}.")
    return meanings


def _format(value: object) -> Format:
    section = _section(value, "format", [each.name for each in fields(Format)])
    blanks = _texts(section.pop("blanks", []), "[format] blanks")
    given = {key: _text(each, f"[format] {key}") for key, each in section.items()}
    for key, choices in _CHOICES.items():
        given[key] = name_key(given.get(key, ""))
        if given[key] and given[key] not in choices:
            allowed = " or ".join(f'"{choice}"' for choice in choices)
            raise SettingsError(f"[format] {key} must be {allowed}, not {quoted(given[key])}.")
    form = Format(**given, blanks=blanks)
    if len(form.delimiter) > 1 or form.delimiter in ('"', "\n", "\r", " "):
        raise SettingsError(f'[format] delimiter must be one character, such as ";", not {quoted(form.delimiter)}.')
    if form.times_in and not is_timezone(form.times_in):
        raise SettingsError(f"[format] times_in {quoted(form.times_in)} is not an IANA name, such as UTC.")
    try:
        b"a".decode(codecs.lookup(form.encoding or "ascii").name, "replace")
    except (LookupError, ValueError):
        raise SettingsError(f'[format] encoding {quoted(form.encoding)} is unknown; one is "cp1250".') from None
    return form


def _section(value: object, name: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SettingsError(f"{name} must be a section: a line [{name}] with its keys below it.")
    if keys is None:
        return value
    known = list(keys)
    section = known_keys(value, known)
    for key in section:
        if key not in known:
            hint = did_you_mean(key, known) or f" Its keys are {', '.join(known)}."
            raise SettingsError(f"[{name}] has an unknown key {quoted(key)}.{hint}")
    return section


def known_keys(section: dict[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """The section, with keys that differ from known ones only in case or in hyphens spelt as they are."""
    spelt = {key: name_key(key).replace("-", "_").replace(" ", "_") for key in section}
    usable = set(known) - set(section)
    return {spelt[key] if spelt[key] in usable else key: value for key, value in section.items()}


def _text(value: object, place: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise SettingsError(f"{place} must be text in quotes, not {value!r}.")
    return str(value)


def _texts(value: object, place: str) -> tuple[str, ...]:
    texts = (_text(each, place).strip() for each in (value if isinstance(value, list) else [value]))
    return tuple(text for text in texts if text)
