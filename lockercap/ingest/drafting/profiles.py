"""What kind of values each column of an export holds."""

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
MOST = 0.9
"""The share of rows that must agree for something to hold of a column, since real exports have faults."""
ENOUGH_ROWS = 8
"""In fewer, a pattern may be chance."""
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
    """The columns that hold one of ours, and what the operator should check. With none, `doubt` says why."""

    names: tuple[str, ...] = ()
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    names: tuple[str, ...]
    """Two, for a date and its time of day."""
    cells: Texts
    """Words for nothing are empty here."""
    kind: str
    stamps: Timestamps
    seconds: Floats
    """Each cell as a time since 1970, in UTC if it has an offset; or NaN."""
    is_plain: bool = False
    """Whether it is one column, in which a cell with no time has nothing at all. Only such can be joined to another."""

    @property
    def name(self) -> str:
        return self.names[0]

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.words))

    def is_called(self, ours: str) -> bool:
        return header_key(self.name) == header_key(ours)

    @cached_property
    def filled(self) -> Bools:
        return ~np.isnan(self.seconds) if self.kind == TIME else np.asarray(self.cells != "")

    @cached_property
    def codes(self) -> Ints:
        return pd.factorize(self.cells)[0]

    @cached_property
    def values(self) -> frozenset[str]:
        return frozenset(self.cells[self.filled].tolist())

    @property
    def uniqueness(self) -> float:
        """Distinct values over filled cells."""
        return len(self.values) / max(int(self.filled.sum()), 1)

    @cached_property
    def numbers(self) -> Floats:
        texts = pd.Series(self.cells, dtype=object).str.replace(",", ".")
        return np.asarray(pd.to_numeric(texts, errors="coerce"), float)

    @cached_property
    def is_date(self) -> bool:
        """Whether it holds times that have no hour."""
        return share(self.stamps.clock[self.filled] % SECONDS_A_DAY == 0) >= MOST

    @cached_property
    def days(self) -> Floats:
        """Each time's date as it is written, in days since 1970."""
        return np.floor((self.seconds + np.nan_to_num(self.stamps.offset)) / SECONDS_A_DAY)

    def share_like(self, pattern: str) -> float:
        """The share of the distinct values that have this form."""
        return share([bool(re.fullmatch(pattern, each, re.IGNORECASE)) for each in self.values])

    def follows(self, other: Column) -> bool:
        """Whether each value of `other` nearly always comes with one value of this, as a locker with its zip."""
        both = self.filled & other.filled
        pairs = pd.DataFrame({"key": other.codes[both], "value": self.codes[both]}).value_counts()
        return bool(both.any() and pairs.groupby(level="key").max().sum() >= MOST * both.sum())


def words_of(name: str) -> str:
    """A name in lower case, without accents, and with spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200]).replace("#", " no ")
    bare = "".join(each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def share(rows: Iterable[bool] | Bools) -> float:
    """The share that are true, or 0 of none."""
    flags = rows if isinstance(rows, np.ndarray) else np.array(list(rows), bool)
    return float(flags.mean()) if len(flags) else 0.0


def profiles(cells: Mapping[str, Texts]) -> list[Column]:
    """The columns in their order. A date and the column with its time of day become one."""
    emptied = {name: _emptied(column) for name, column in cells.items()}
    stamps = {name: split_timestamps(column, lambda cell: not cell) for name, column in emptied.items()}
    order = _date_order(list(stamps.values()))
    columns = [_profile((name,), emptied[name], stamps[name], order) for name in cells]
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
    return f"{date.removesuffix('T00:00:00')} {clock}".strip()


def _emptied(cells: Texts) -> Texts:
    codes, values = pd.factorize(cells)
    return np.array(["" if len(each) < 8 and name_key(each) in BLANKS else each for each in values], object)[codes]


def _date_order(columns: list[Timestamps]) -> str:
    """The order that more dates need or, if all read both ways, the one that keeps them closest together."""

    def misfit(order: str) -> tuple[int, float]:
        read = [each.seconds(order)[0][each.either_way] for each in columns]
        seconds = np.concatenate([np.zeros(0), *read])
        known = seconds[~np.isnan(seconds)]
        return len(seconds) - len(known), float(known.std()) if len(known) else 0.0

    return min((DAY_FIRST, MONTH_FIRST), key=misfit)


def _profile(names: tuple[str, ...], cells: Texts, stamps: Timestamps, order: str) -> Column:
    seconds, state = stamps.seconds(order)
    read, unread = np.count_nonzero(state == READ), cells[state == UNREADABLE].tolist()
    # A word such as "pending" may stand in many rows for a time that has not come.
    faults = sum(map(bool, map(re.compile("[0-9]").search, unread))) if len(set(unread)) < 50 else len(unread)
    is_time = read > 0 and faults <= (1 - MOST) * np.count_nonzero(state != BLANK) and read >= len(set(unread))
    kind = TIME if is_time else _kind_of_text(cells)
    return Column(names, cells, kind, stamps, seconds - np.nan_to_num(stamps.offset))


def _kind_of_text(cells: Texts) -> str:
    values = list(dict.fromkeys(filter(None, cells.tolist())))[:300]
    if not values:
        return EMPTY
    for kind, form in _FORMS.items():
        if share(bool(re.fullmatch(form, each, re.IGNORECASE)) for each in values) >= MOST:
            return kind
    reasons = [why_unreadable(each) for each in values]
    for kind, fitting in {CLOCK: ("it has no date",), DURATION: ("it has no date", "it is a duration")}.items():
        is_late = kind == CLOCK and any(re.match(r"2[5-9]|[3-9][0-9]", each) for each in values)
        if share(each in fitting for each in reasons) >= MOST and not is_late:
            return kind
    return TEXT


def _is_numeric(column: Column) -> bool:
    return share(~np.isnan(column.numbers[column.filled])) >= MOST


def _is_time_in_numbers(column: Column, written: list[Column], numeric: list[Column]) -> bool:
    """An id, a zip or a count can pass for a Unix time or a spreadsheet's date, but not for one near the others."""
    seconds = column.seconds[column.filled]
    if share((seconds >= _LIKELY_TIMES[0]) & (seconds < _LIKELY_TIMES[1])) < MOST or column.says(_NUMBERED):
        return False

    def is_near(other: Column) -> bool:
        return share(np.abs(column.seconds - other.seconds)[column.filled & other.filled] < _NEAR_SECONDS) > 0.5

    if written:
        return any(map(is_near, written))
    others = [each for each in numeric if each is not column and not each.says(_NUMBERED)]
    return column.says(TIME_WORDS) or any(map(is_near, others)) or not any(each.says(TIME_WORDS) for each in others)


def _date_of(clock: Column, columns: list[Column]) -> Column | None:
    """The column of dates that has the same name but for "date" and "time", or else that stands just before."""

    def stem(column: Column) -> str:
        return re.sub(r"date|day|time|hour|heure|datum|uhr|zeit|fecha|hora|\W", "", column.words)

    dates = [each for each in columns if each.kind == TIME and each.is_date and len(each.names) == 1]
    dates = [each for each in dates if share(each.filled[clock.filled]) >= MOST]
    beside = [] if clock.says("dur|dwell|stay|elapsed|wait") else columns[: columns.index(clock)][-1:]
    return next(
        (each for each in [*(each for each in dates if stem(each) == stem(clock)), *beside] if each in dates), None
    )
