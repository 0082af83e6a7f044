"""How an operator's own export maps onto the input tables."""

from __future__ import annotations

import codecs
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from lockercap.domain.names import name_key
from lockercap.domain.settings import is_timezone
from lockercap.domain.validation import must_be, rule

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


def _is_encoding(name: str) -> bool:
    try:
        b"a".decode(codecs.lookup(name or "ascii").name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def _is_delimiter(text: str) -> bool:
    return len(text) <= 1 and text not in ('"', "\n", "\r", " ")


def _one_of(*choices: str) -> tuple[object, object]:
    """The annotations of a word that is empty or one of `choices`, in any case."""
    allowed = " or ".join(f'"{choice}"' for choice in choices)
    return AfterValidator(name_key), rule(lambda word: word in ("", *choices), f"must be {allowed}, not {{!r}}.")


Word = Annotated[str, Field(coerce_numbers_to_str=True), must_be("text in quotes")]
"""A name or a cell of the export. One that is a number needs no quotes."""
Words = Annotated[
    tuple[Word, ...],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    AfterValidator(lambda words: tuple(word.strip() for word in words if word.strip())),
]
"""One word or a list of them, as a tuple of those that are not blank."""


@dataclass(frozen=True)
class Format:
    """The `[format]` section: how an export's files are written. What is left empty is detected in each file."""

    date_order: Annotated[Word, *_one_of(DAY_FIRST, MONTH_FIRST, YEAR_FIRST)] = ""
    decimal_mark: Annotated[Word, *_one_of(".", ",")] = ""
    delimiter: Annotated[Word, rule(_is_delimiter, 'must be one character, such as ";", not {!r}.')] = ""
    encoding: Annotated[Word, rule(_is_encoding, '{!r} is unknown; one is "cp1250".')] = ""
    """The code page of text that is not Unicode."""
    sheet: Word = ""
    """The sheet to read in a workbook, or the list in a JSON object."""
    times_in: Annotated[
        Word, rule(lambda zone: not zone or is_timezone(zone), "{!r} is not an IANA name, such as UTC.")
    ] = ""
    """The zone of times that have no offset, where that is not each locker's own."""
    blanks: Words = ()
    """More words for an empty cell."""


@dataclass(frozen=True)
class ExportMapping:
    """Which files, columns and words of an export stand for lockercap's own. Each field is a section of the file."""

    files: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By table: the paths or patterns of its files."""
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
        """The key of STATUSES that a status or decision in the export stands for; empty for an unknown word."""
        key = name_key(status)
        usual = (meaning for meaning, words in STATUSES.items() if key.rstrip(".") in (meaning, *words))
        return self.statuses.get(key) or next(usual, "")
