"""`Survey`: the facts about the whole log that each shard needs, such as its ship options and its last day."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import date_of
from lockercap.domain.errors import InputError
from lockercap.domain.names import name_key
from lockercap.domain.option_pooling import MOST_OPTIONS
from lockercap.domain.settings import Settings
from lockercap.ingest.cleaning.last_day import last_active_day, last_day_of_requests
from lockercap.ingest.cleaning.truncated_exports import ExportEnding
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.name_matching import header_key, quoted
from lockercap.ingest.quality.recorder import QualityRecorder
from lockercap.ingest.quality.report import Quality
from lockercap.ingest.tables.network import Network

_SPELLINGS_OF_AN_OPTION = 50
_RECENT_DAYS = 7


@dataclass(frozen=True)
class Spelling:
    """One way in which a ship option is written, and how often on the first day that it was."""

    name: str
    in_parcels: bool
    first_day: int
    rows: int
    from_service: bool = False
    """Whether it comes from a file of the locker service, whose callers may make up any name."""


@dataclass(frozen=True)
class DayCounts:
    """A count for each of some ascending days, which are counted from 1970."""

    days: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @staticmethod
    def of(times: Floats) -> DayCounts:
        return DayCounts(*np.unique(times.astype(np.int64), return_counts=True))

    @staticmethod
    def join(parts: Sequence[DayCounts]) -> DayCounts:
        days, inverse = np.unique(np.concatenate([each.days for each in parts]), return_inverse=True)
        return DayCounts(days, np.bincount(inverse, np.concatenate([each.counts for each in parts])).astype(np.int64))


@dataclass(frozen=True)
class Survey:
    """A summary of some files of a log. Surveys of different files are combined by `join`."""

    FORMAT: ClassVar[tuple[str, int]] = ("survey of a log", 2)

    days: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The days that have a logged time, ascending, in days since 1970."""
    events: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """How many logged times fall on each of `days`."""
    requests: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """How many of each day's times open a request."""
    spellings: tuple[Spelling, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The `[options]` section of the mapping: ship options by the `name_key` of their exported name."""
    quality: Quality = field(default_factory=Quality)
    lockers: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    """The indices of the lockers that have rows."""
    unlisted: DayCounts = field(default_factory=DayCounts)
    """Rows by day, of lockers that are not in the lockers table."""
    has_ids: bool = True
    ending: ExportEnding = field(default_factory=ExportEnding)
    """How the export is truncated. It is set by `join_traces`."""

    @staticmethod
    def join(surveys: Iterable[Survey]) -> Survey:
        """The survey of all the files of `surveys`. It does not keep their `ending`."""
        parts = [Survey(), *surveys]
        days, inverse = np.unique(np.concatenate([each.days for each in parts]), return_inverse=True)
        events = np.bincount(inverse, np.concatenate([each.events for each in parts])).astype(np.int64)
        requests = np.bincount(inverse, np.concatenate([each.requests for each in parts])).astype(np.int64)
        spellings = _first_spellings([each for part in parts for each in part.spellings])
        renamed = {exported: canonical for each in parts for exported, canonical in each.renamed.items()}
        quality = Quality.join(each.quality for each in parts)
        lockers = np.unique(np.concatenate([each.lockers for each in parts]))
        unlisted, has_ids = DayCounts.join([each.unlisted for each in parts]), all(each.has_ids for each in parts)
        return Survey(days, events, requests, spellings, renamed, quality, lockers, unlisted, has_ids)

    @cached_property
    def last_active_day(self) -> int:
        """The last day with real activity of any kind."""
        return last_active_day(self.days, self.events) if len(self.days) else 0

    @cached_property
    def last_day(self) -> int | None:
        """The last complete day, which is the default as-of day; None for a log with no parcels."""
        return self.end_day if self.ending.whole_until is None else self.ending.whole_until

    @cached_property
    def end_day(self) -> int | None:
        """The day on which the export ends, complete or not; None for a log with no parcels."""
        return last_day_of_requests(self.days, self.requests, self.last_active_day) if len(self.days) else None

    @cached_property
    def options(self) -> dict[str, str]:
        """{`name_key`: ship option}, each in the commonest spelling of its first day, so no later row changes it."""
        ranked = sorted(self.spellings, key=lambda each: (not each.in_parcels, each.first_day, -each.rows, each.name))
        return {name_key(each.name): each.name for each in reversed(ranked)}

    def option(self, name: str) -> str | None:
        """The ship option that a name in the export or in the settings stands for."""
        return self.options.get(name_key(self.renamed.get(name_key(name), name)))

    def checked_settings(self, settings: Settings, network: Network) -> Settings:
        """The settings with ship options spelt as in the log. Raises `InputError` if no plan can be made from it."""
        also = ["unknown_locker"] if self._ids_do_not_match(network, settings.max_unusable_share) else []
        Quality.join([network.quality, self.quality]).require_usable(settings.max_unusable_share, also)
        if self.last_day is None:
            raise InputError("The parcels table has no row that can be used, so there is nothing to learn from.")
        # A few mistyped years are no reason to refuse.
        first_day = self.days[np.searchsorted(np.cumsum(self.events), self.events.sum() / 100)]
        if self.last_day - first_day > limits.SPAN_YEARS * 365.25:
            raise InputError(
                f"The parcels span {date_of(first_day)} to {date_of(self.last_day)}, which is past the limit of "
                f"{limits.SPAN_YEARS} years. Correct the dates, or leave out the oldest files."
            )
        if self.ending.refusal and settings.max_unusable_share < 1:
            raise InputError(self.ending.refusal)
        return replace(
            settings,
            weights={self._log_spelling(name): weight for name, weight in settings.weights.items()},
            speed_order=tuple(dict.fromkeys(map(self._log_spelling, settings.speed_order))),
            returns=tuple(dict.fromkeys(map(self._log_spelling, settings.returns))),
        )

    def whole_log_quality(self, settings: Settings) -> Quality:
        """The findings that need the whole log: how it ends, and ship options that may be misspelt."""
        recorder = QualityRecorder()
        if self.end_day is not None and self.end_day < self.last_active_day:
            recorder.add("parcels", "requests_end_early", [("requested_at", 0, str(date_of(self.end_day)))])
        for rule, detail in self.ending.faults.items():
            recorder.add("parcels", rule, [("", 0, detail)])
        if not self.has_ids:
            recorder.add("parcels", "no_parcel_id", [("", 0, "")])
        if len(of_parcels := {name_key(each.name) for each in self.spellings if each.in_parcels}) > MOST_OPTIONS:
            recorder.add("parcels", "options_pooled", [("", 0, f"{len(of_parcels)} in all")])
        by_key: defaultdict[str, list[str]] = defaultdict(list)
        for name in sorted(self.options.values()):
            by_key[header_key(name) or name].append(name)
        similar = [" and ".join(names) for names in by_key.values() if len(names) > 1]
        recorder.add("parcels", "similar_options", [("ship_option", 0, each) for each in similar])
        home_only = [name for key, name in self.options.items() if key not in of_parcels]
        recorder.add("home_deliveries", "home_only_option", [("ship_option", 0, each) for each in home_only])
        named = [
            *settings.weights,
            *settings.speed_order,
            *(settings.returns if settings.returns != Settings.returns else ()),
        ]
        recorder.add(
            "settings", "unknown_option", [("lockercap.toml", 0, each) for each in named if not self.option(each)]
        )
        return recorder.quality()

    def _ids_do_not_match(self, network: Network, max_share: float) -> bool:
        """Whether unknown lockers are still busy while listed ones have no rows, as when the ids differ."""
        if len(self.lockers) == len(network.lockers):
            return False
        since = self.last_active_day - _RECENT_DAYS
        unlisted = self.unlisted.counts[self.unlisted.days > since].sum()
        return not len(self.days) or bool(unlisted > max_share * (unlisted + self.requests[self.days > since].sum()))

    def _log_spelling(self, name: str) -> str:
        return self.options.get(name_key(name)) or self.option(name) or name


def _first_spellings(spellings: list[Spelling]) -> tuple[Spelling, ...]:
    """Each spelling once, with the rows of its first day.

    Too many in the operator's exports raise `InputError`. Of the service's, the oldest are kept up to the limit.
    """
    rows: Counter[Spelling] = Counter()
    for each in spellings:
        rows[replace(each, rows=0)] += each.rows
    firsts: dict[tuple[str, bool, bool], Spelling] = {}
    for each in sorted(rows, key=lambda each: (each.first_day, each.name, each.in_parcels, each.from_service)):
        firsts.setdefault((each.name, each.in_parcels, each.from_service), replace(each, rows=rows[each]))
    exported = [each for each in firsts.values() if not each.from_service]
    _check_options([each.name for each in exported])
    return (*exported, *[each for each in firsts.values() if each.from_service][: limits.OPTIONS])


def _check_options(names: list[str]) -> None:
    if len(set(map(name_key, names))) > limits.OPTIONS or len(names) > limits.OPTIONS * _SPELLINGS_OF_AN_OPTION:
        raise InputError(
            f"The log has more than the limit of {limits.OPTIONS} ship options, such as "
            f"{', '.join(map(quoted, sorted(names)[:3]))}. Is ship_option the right column? "
            "If it is, group its names under [options] in lockercap.toml."
        )
