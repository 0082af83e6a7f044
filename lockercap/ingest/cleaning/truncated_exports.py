"""Detects truncated exports: cut in the middle of a day, or listing only delivered or only collected parcels.

Each is found by comparing the end of the log with the same weekday and hour of the four weeks before.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER, date_of
from lockercap.domain.history import STAND_IN, Parcels
from lockercap.domain.locker import Locker
from lockercap.ingest.cleaning.missing_hours import lacks_hour
from lockercap.ingest.tables.rows import REJECTED, ParcelRows
from lockercap.ingest.tables.schema import CANCELLED, DELIVERED, REMOVED, REQUESTED

WEEKS = 4
RECENT_DAYS = 70
"""The rows of this many days at the end of the log are enough to judge it by."""
_OPEN_DAYS = 14
"""A parcel that has been awaited or inside for more days than this is left out of the counts."""
_MISSING_SHARE = 0.05
"""A count is taken as missing if it is at most this share of the usual one."""
_MIN_USUAL_PARCELS, _MIN_USUAL_EVENTS = 5, 8
"""Where the usual count is lower than this, a count of zero may be chance."""
_NEARLY_ALL = 0.8
_MIN_EARLY_PICKUPS = 3


@dataclass(frozen=True)
class TailCounts:
    """Counts from the last weeks of some lockers' log. They add up over shards.

    Week 0 is the day on which the export ends, and week k the same weekday k weeks before.
    """

    events: Mapping[str, Ints]
    """By time zone: [TIMES, 1 + WEEKS, 24] the number of logged times in each hour of the day."""
    awaited: Ints
    """[1 + WEEKS] Bookings not yet delivered at the end of the day."""
    inside: Ints
    """[1 + WEEKS] Parcels in lockers at the end of the day."""
    lives: Ints
    """[RECENT_DAYS] collected parcels, by the days from their first time to their pickup."""
    settled: int
    """Deliveries that were made at least two days before the end."""
    pickups: int
    too_soon: int
    """Pickups that are logged before their delivery, or with none."""

    @staticmethod
    def of(rows: ParcelRows, lockers: Sequence[Locker], end_day: int) -> TailCounts:
        """Count merged rows, for an export that ends on `end_day`."""
        zones, zone = np.unique([each.timezone for each in lockers], return_inverse=True)
        back = end_day - np.floor(np.minimum(rows.times, end_day + 1)).astype(np.int64)
        row, kind = np.nonzero((back >= 0) & (back <= 7 * WEEKS) & (back % 7 == 0) & ~lacks_hour(rows.times))
        events = np.zeros((len(zones), rows.times.shape[1], 1 + WEEKS, 24), np.int64)
        hour = (rows.times[row, kind] % 1 * 24 + 1e-6).astype(np.int64)
        np.add.at(events, (zone[rows.locker[row]], kind, back[row, kind] // 7, hour), 1)

        times = rows.times[rows.decision != REJECTED]
        delivered, removed, is_collected = times[:, DELIVERED], times[:, REMOVED], times[:, REMOVED] != NEVER
        duration = np.floor(removed[is_collected]) - np.floor(times[is_collected].min(axis=1))
        midnights = [end_day + 1 - 7 * week for week in range(1 + WEEKS)]
        return TailCounts(
            events=dict(zip(map(str, zones), events, strict=True)),
            awaited=np.array(
                [_is_open(times[:, REQUESTED], times[:, CANCELLED:].min(axis=1), at).sum() for at in midnights]
            ),
            inside=np.array([_is_open(delivered, removed, at).sum() for at in midnights]),
            lives=np.bincount(duration[duration < RECENT_DAYS].astype(np.int64), minlength=RECENT_DAYS),
            settled=int((delivered < end_day - 1).sum()),
            pickups=int(is_collected.sum()),
            too_soon=int((is_collected & (np.where(lacks_hour(removed), removed + 0.999, removed) < delivered)).sum()),
        )

    def __add__(self, other: TailCounts) -> TailCounts:
        events = {zone: self.events.get(zone, 0) + other.events.get(zone, 0) for zone in {*self.events, *other.events}}
        sums = {name: value + getattr(other, name) for name, value in vars(self).items() if name != "events"}
        return TailCounts({zone: np.asarray(counts) for zone, counts in events.items()}, **sums)


@dataclass(frozen=True)
class ExportEnding:
    """How an export is truncated, if it is. Days are counted from 1970."""

    faults: Mapping[str, str] = field(default_factory=dict)
    """{rule: evidence} for each rule that the end of the export meets."""
    whole_until: int | None = None
    """The last complete day, if that is before the export's last day."""
    unlisted_from: float | None = None
    """For an export of delivered parcels only, when it was made: the bookings then in hand are missing."""
    refusal: str = ""
    """Why the mapping of deliveries and pickups cannot be right; empty if it can."""

    def running_today(self) -> ExportEnding:
        """This ending without `ends_mid_day`, for a live log whose last day is still in progress."""
        return replace(
            self, faults={rule: evidence for rule, evidence in self.faults.items() if rule != "ends_mid_day"}
        )


def ending_of(tail: TailCounts, end_day: int) -> ExportEnding:
    """Judge from the whole network's counts how an export that ends on `end_day` is truncated."""
    faults, whole, cutoff = {}, end_day, end_day + 1.0
    # An export of finished parcels lacks the last day's earlier steps, which is no sign of a cut.
    first_kind = REMOVED if _is_missing(tail.inside) else DELIVERED if _is_missing(tail.awaited) else REQUESTED
    if hours := [hour for each in tail.events.values() if (hour := _hour_of_cut(each[first_kind:].sum(axis=0)))]:
        whole, cutoff = end_day - 1, end_day + min(hours) / 24
        faults["ends_mid_day"] = f"nothing after {min(hours):02}:00 on {date_of(end_day)}"
    if _is_missing(tail.inside):
        whole -= _days_to_finish(tail.lives)
        faults["collected_only"] = f"whole up to {date_of(whole)}"
    elif _is_missing(tail.awaited):
        faults["delivered_only"] = f"{tail.awaited[0]} awaited, where {_usual(tail.awaited):.0f} are usual"
    return ExportEnding(
        faults, whole if whole < end_day else None, cutoff if "delivered_only" in faults else None, _refusal(tail)
    )


def stand_in_bookings(parcels: Parcels, cutoff: float) -> Parcels:
    """Synthetic bookings to replace those that an export of delivered parcels lacks at `cutoff` (in days).

    They are a sample of the bookings that were in hand at the same time in each of the last four weeks, shifted to this
    week. Each locker gets its mean over the weeks that it has existed, to the nearest parcel. `parcels` must be sorted
    by locker and request time.
    """
    ended = np.minimum.reduce([parcels.cancelled, parcels.failed, parcels.delivered])
    asked = np.where(parcels.accepted & ~parcels.second_attempt, parcels.requested, NEVER)
    by_week = [np.flatnonzero(_is_open(asked, ended, cutoff - 7 * week)) for week in range(1, WEEKS + 1)]
    source, days = np.concatenate(by_week), np.repeat(7 * np.arange(1, WEEKS + 1), [len(each) for each in by_week])
    order = np.lexsort((asked[source] + days, parcels.option[source], parcels.locker[source]))
    rows, days = parcels.take(source[order]), days[order]
    opened = parcels.requested[np.searchsorted(parcels.locker, rows.locker)]
    weeks = np.clip((cutoff - opened) // 7, 1, WEEKS)
    chosen = (np.arange(len(rows)) - np.searchsorted(rows.locker, rows.locker)) % weeks == weeks // 2
    rows, days = rows.take(chosen), days[chosen]
    ids = [f"stand-in:{each}:{later}" for each, later in zip(rows.parcel_id, days.tolist(), strict=True)]
    moved = Parcels.of(requested=rows.requested + days, parcel_id=ids, promised=rows.promised + days, guessed=STAND_IN)
    return replace(moved, locker=rows.locker, option=rows.option, size=rows.size)


def _is_open(start: Floats, end: Floats, cutoff: float) -> Bools:
    """Whether each interval covers `cutoff`, and began at most `_OPEN_DAYS` before it."""
    return (start < cutoff) & (start >= cutoff - _OPEN_DAYS) & (end >= cutoff)


def _usual(counts: Ints) -> float:
    """The median count of the earlier weeks, back to the oldest that is not zero."""
    weeks = np.trim_zeros(counts[1:], "b")
    return float(np.median(weeks)) if len(weeks) else 0.0


def _is_missing(counts: Ints, min_usual: float = _MIN_USUAL_PARCELS) -> bool:
    """Whether week 0 has at most 5% of the usual count, and the usual count is at least `min_usual`."""
    return _usual(counts) >= min_usual and bool(counts[0] <= _MISSING_SHARE * _usual(counts))


def _hour_of_cut(events: Ints) -> int:
    """The first hour of the last day from which the usual events are missing, or 0.

    `events` is [1 + WEEKS, 24]. The usual count is scaled by the day's pace so far, so a quiet day is not a cut one.
    """
    for hour in range(1, 24):
        before, after = events[:, :hour].sum(axis=1), events[:, hour:].sum(axis=1)
        pace = min((before[0] + 1) / (_usual(before) + 1), 1)
        min_usual = max(_MIN_USUAL_EVENTS / pace, _MISSING_SHARE * _usual(before + after))
        if before[0] > after[0] and _is_missing(after, min_usual) and after[0] <= _MISSING_SHARE * pace * _usual(after):
            return hour
    return 0


def _days_to_finish(lives: Ints) -> int:
    """The days within which 95% of the parcels that are open at a midnight have been collected.

    If lives[n] parcels take n days, the share with over q days to go is sum lives[n] max(n - q, 0) / sum lives[n] n.
    """
    days = np.arange(len(lives))
    to_go = np.maximum(days - days[:, None], 0) @ lives
    return int(np.argmax(to_go <= _MISSING_SHARE * to_go[0]))


def _refusal(tail: TailCounts) -> str:
    """Why the mapping must be wrong: nothing is picked up, or most pickups precede delivery. Otherwise ""."""
    advice = "See which columns, or which words under [statuses], lockercap.toml gives for the delivery and the pickup."
    if not tail.pickups and tail.settled >= _MIN_USUAL_PARCELS:
        return f'No parcel is ever picked up. In many logs "delivered" means that the customer has it. {advice}'
    if tail.too_soon >= max(_MIN_EARLY_PICKUPS, _NEARLY_ALL * tail.pickups):
        return (
            f"{tail.too_soon:,} of the last {tail.pickups:,} parcels to be picked up leave before they come. In many "
            f'logs "picked up" means from the sender. {advice}'
        )
    return ""
