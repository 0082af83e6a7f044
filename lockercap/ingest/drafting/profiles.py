"""Profiles the columns of an export: the kind of values in each, and the statistics that the choices rest on."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockercap.domain.arrays import Bools, Floats, Ints, Texts
from lockercap.domain.clock import SECONDS_A_DAY
from lockercap.domain.names import name_key
from lockercap.ingest.config.mapping import DAY_FIRST, MONTH_FIRST
from lockercap.ingest.parsing.cells import BLANKS
from lockercap.ingest.parsing.name_matching import header_key
from lockercap.ingest.parsing.timestamps import BLANK, READ, UNREADABLE, Timestamps, split_timestamps, why_unreadable

EMPTY, TIME, CLOCK, DURATION, FLAG, FRACTION, WHOLE, TEXT = (
    "nothing", "times", "times of day", "durations", "yes or no", "fractions", "whole numbers", "text"
)  # fmt: skip
MIN_AGREEMENT = 0.9
"""The share of rows that must agree for something to hold of a column, since real exports have faults."""
MIN_ROWS = 8
"""A pattern in fewer rows than this may be chance."""
TIME_WORDS = r"date|time|datum|zeit|fecha|\b(at|on|ts|dt|utc|epoch|when|le|am)\b"

_NUMBERED = r"\b(id|no|nr|num|number|ref|code|zip|phone|pin|count|qty)$|barcode|postcode|zipcode"
_FORMS = {
    FLAG: r"true|false|yes|no|y|n|t|f|oui|non|ja|nein",
    WHOLE: r"[0-9]+([.,]0+)?",
    FRACTION: r"[-+]?[0-9]*[.,]?[0-9]+(e[-+]?[0-9]+)?",
}
_NEAR_SECONDS = 60 * SECONDS_A_DAY
_LIKELY_TIMES = (1_262_304_000, 2_208_988_800)
"""2010 to 2040. Other numbers that can be read as times are ids or amounts."""


class Choice(NamedTuple):
    """The headers chosen for one canonical column, and what the operator should check.

    If `names` is empty, `doubt` says why none was chosen.
    """

    names: tuple[str, ...] = ()
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    """The profile of one sampled column."""

    names: tuple[str, ...]
    """Its header; or two, for a date and its time of day."""
    cells: Texts
    """The sampled cells, with null markers as ""."""
    kind: str
    timestamps: Timestamps
    seconds: Floats
    """Each cell as seconds since 1970, in UTC if it has an offset; or NaN."""
    is_plain: bool = False
    """Whether it is a single column whose unfilled cells are truly empty. Only those can be joined to another."""

    @property
    def name(self) -> str:
        return self.names[0]

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    def name_matches(self, pattern: str) -> bool:
        """Whether a regular expression occurs in the header, as `words_of` normalises it."""
        return bool(re.search(pattern, self.words))

    def is_named(self, canonical: str) -> bool:
        """Whether the header is this canonical name, ignoring case and punctuation."""
        return header_key(self.name) == header_key(canonical)

    @cached_property
    def filled(self) -> Bools:
        """[rows] Whether each cell has a value or, in a column of times, a readable time."""
        return ~np.isnan(self.seconds) if self.kind == TIME else np.asarray(self.cells != "")

    @cached_property
    def codes(self) -> Ints:
        """[rows] An integer for each distinct cell."""
        return pd.factorize(self.cells)[0]

    @cached_property
    def values(self) -> frozenset[str]:
        return frozenset(self.cells[self.filled].tolist())

    @property
    def uniqueness(self) -> float:
        """The number of distinct values divided by the number of filled cells."""
        return len(self.values) / max(int(self.filled.sum()), 1)

    @cached_property
    def numbers(self) -> Floats:
        texts = pd.Series(self.cells, dtype=object).str.replace(",", ".")
        return np.asarray(pd.to_numeric(texts, errors="coerce"), float)

    @cached_property
    def is_date(self) -> bool:
        """Whether it holds times that have no hour."""
        return share(self.timestamps.clock[self.filled] % SECONDS_A_DAY == 0) >= MIN_AGREEMENT

    @cached_property
    def days(self) -> Floats:
        """Each time's date as it is written, in days since 1970."""
        return np.floor((self.seconds + np.nan_to_num(self.timestamps.offset)) / SECONDS_A_DAY)

    def share_like(self, pattern: str) -> float:
        """The share of the distinct values that match a regular expression in full."""
        return share([bool(re.fullmatch(pattern, each, re.IGNORECASE)) for each in self.values])

    def is_determined_by(self, other: Column) -> bool:
        """Whether `other` determines this column in at least 90% of rows, as a locker determines its zip."""
        both = self.filled & other.filled
        pairs = pd.DataFrame({"key": other.codes[both], "value": self.codes[both]}).value_counts()
        return bool(both.any() and pairs.groupby(level="key").max().sum() >= MIN_AGREEMENT * both.sum())


def words_of(name: str) -> str:
    """A name in lower case, without accents, and with spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200]).replace("#", " no ")
    bare = "".join(each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def share(rows: Iterable[bool] | Bools) -> float:
    """The share of flags that are true; 0 if there are none."""
    flags = rows if isinstance(rows, np.ndarray) else np.array(list(rows), bool)
    return float(flags.mean()) if len(flags) else 0.0


def profiles(cells: Mapping[str, Texts]) -> list[Column]:
    """The profile of each column of {header: cells}, in order. A date column and its time of day become one."""
    cleaned = {name: _without_null_markers(column) for name, column in cells.items()}
    timestamps = {name: split_timestamps(column, lambda cell: not cell) for name, column in cleaned.items()}
    order = _date_order(list(timestamps.values()))
    columns = [_profile((name,), cleaned[name], timestamps[name], order) for name in cells]
    columns = [replace(each, is_plain=not any(cells[each.name][~each.filled])) for each in columns]
    written = [each for each in columns if each.kind == TIME and not _is_numeric(each)]
    numeric = [each for each in columns if each.kind == TIME and each not in written]
    for column in numeric:
        if not _is_time_in_numbers(column, written, numeric):
            columns[columns.index(column)] = replace(column, kind=_kind_of_text(column.cells))
    for clock in [each for each in columns if each.kind == CLOCK]:
        if date := _date_of(clock, columns):
            pairs = zip(date.cells.tolist(), clock.cells.tolist(), strict=True)
            both = np.array([joined_time(*each) for each in pairs], object)
            joined = _profile((*date.names, clock.name), both, split_timestamps(both, lambda cell: not cell), order)
            if joined.kind == TIME:
                columns = [joined if each is date else each for each in columns if each is not clock]
    return columns


def joined_time(date: str, clock: str) -> str:
    """A date and a time of day as one cell, without the 00:00 that a workbook gives a bare date."""
    return f"{date.removesuffix('T00:00:00')} {clock}".strip()


def _without_null_markers(cells: Texts) -> Texts:
    codes, values = pd.factorize(cells)
    return np.array(["" if len(each) < 8 and name_key(each) in BLANKS else each for each in values], object)[codes]


def _date_order(columns: list[Timestamps]) -> str:
    """The date order under which more dates are valid or, on a tie, under which they lie closest together."""

    def misfit(order: str) -> tuple[int, float]:
        read = [each.seconds(order)[0][each.order_dependent] for each in columns]
        seconds = np.concatenate([np.zeros(0), *read])
        known = seconds[~np.isnan(seconds)]
        return len(seconds) - len(known), float(known.std()) if len(known) else 0.0

    return min((DAY_FIRST, MONTH_FIRST), key=misfit)


def _profile(names: tuple[str, ...], cells: Texts, timestamps: Timestamps, order: str) -> Column:
    seconds, state = timestamps.seconds(order)
    read, unread = np.count_nonzero(state == READ), cells[state == UNREADABLE].tolist()
    # A word such as "pending" may stand in many rows for a time that has not come.
    invalid = sum(map(bool, map(re.compile("[0-9]").search, unread))) if len(set(unread)) < 50 else len(unread)
    is_time = (
        read > 0 and invalid <= (1 - MIN_AGREEMENT) * np.count_nonzero(state != BLANK) and read >= len(set(unread))
    )
    kind = TIME if is_time else _kind_of_text(cells)
    return Column(names, cells, kind, timestamps, seconds - np.nan_to_num(timestamps.offset))


def _kind_of_text(cells: Texts) -> str:
    values = list(dict.fromkeys(filter(None, cells.tolist())))[:300]
    if not values:
        return EMPTY
    for kind, form in _FORMS.items():
        if share(bool(re.fullmatch(form, each, re.IGNORECASE)) for each in values) >= MIN_AGREEMENT:
            return kind
    reasons = [why_unreadable(each) for each in values]
    for kind, fitting in {CLOCK: ("it has no date",), DURATION: ("it has no date", "it is a duration")}.items():
        is_late = kind == CLOCK and any(re.match(r"2[5-9]|[3-9][0-9]", each) for each in values)
        if share(each in fitting for each in reasons) >= MIN_AGREEMENT and not is_late:
            return kind
    return TEXT


def _is_numeric(column: Column) -> bool:
    return share(~np.isnan(column.numbers[column.filled])) >= MIN_AGREEMENT


def _is_time_in_numbers(column: Column, written: list[Column], numeric: list[Column]) -> bool:
    """Whether a numeric column holds Unix times or spreadsheet dates, and not ids or counts that resemble them.

    Its values must lie in 2010 to 2040, and near the times that are `written` as text if there are any.
    """
    seconds = column.seconds[column.filled]
    if share((seconds >= _LIKELY_TIMES[0]) & (seconds < _LIKELY_TIMES[1])) < MIN_AGREEMENT or column.name_matches(
        _NUMBERED
    ):
        return False

    def is_near(other: Column) -> bool:
        return share(np.abs(column.seconds - other.seconds)[column.filled & other.filled] < _NEAR_SECONDS) > 0.5

    if written:
        return any(map(is_near, written))
    others = [each for each in numeric if each is not column and not each.name_matches(_NUMBERED)]
    return (
        column.name_matches(TIME_WORDS)
        or any(map(is_near, others))
        or not any(each.name_matches(TIME_WORDS) for each in others)
    )


def _date_of(clock: Column, columns: list[Column]) -> Column | None:
    """The date column for a time-of-day column: the one with the same stem in its header, or else the one before."""

    def stem(column: Column) -> str:
        return re.sub(r"date|day|time|hour|heure|datum|uhr|zeit|fecha|hora|\W", "", column.words)

    dates = [each for each in columns if each.kind == TIME and each.is_date and len(each.names) == 1]
    dates = [each for each in dates if share(each.filled[clock.filled]) >= MIN_AGREEMENT]
    beside = [] if clock.name_matches("dur|dwell|stay|elapsed|wait") else columns[: columns.index(clock)][-1:]
    return next(
        (each for each in [*(each for each in dates if stem(each) == stem(clock)), *beside] if each in dates), None
    )
