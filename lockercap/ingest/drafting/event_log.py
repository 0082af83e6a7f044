"""Recognises a log with one row for each event, and infers what each status value means from its name and order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockercap.domain.names import name_key
from lockercap.ingest.config.mapping import ExportMapping
from lockercap.ingest.drafting.export import SAMPLE_ROWS, Export
from lockercap.ingest.drafting.label_columns import PARCEL, first_passing, id_candidates, locker_candidates
from lockercap.ingest.drafting.profiles import (
    MIN_AGREEMENT,
    TEXT,
    TIME,
    WHOLE,
    Choice,
    Column,
    profiles,
    share,
    words_of,
)
from lockercap.ingest.parsing.cells import BLANKS
from lockercap.ingest.parsing.name_matching import quoted

MAX_STATUSES = 500

_STATUS = r"status|statu[ts]|\bstate$|\betat|estado|event|ereignis|evenement|action|activity|milestone|scan|step|stage"
_ARRIVAL, _DELIVERY, _PICKUP, _EXPIRY, _RETURN = "arrival", "delivery", "pickup", "expiry", "return"
_KINDS = (
    (_ARRIVAL, r"(ready|await|wait|availab)\w*(pick|collect)|abholbereit|disponib"),
    ("ignored", r"transit|outfor|sort|hub|(at|to|from|left)depot|notif|remind|sms|email|(from|by)sender|enroute"),
    ("ignored", r"acheminement|unterwegs|branch|facility|warehouse|customs|onvehicle|onvan|shipped|dispatched"),
    ("rejected", r"reject|declin|refus|denied|abgelehnt"),
    ("cancelled", r"cancel|annul|storn"),
    (_EXPIRY, r"expir|overdue|(not|un)(collected|claimed|picked)|timeout|abgelaufen"),
    ("failed", r"fail|(?<!success)full|undeliver|notdeliver|nospace|echec|oversize"),
    (_RETURN, r"return|retour|takenback|reclaim"),
    (_ARRIVAL, r"(deliver|arriv|drop)\w*(to|at|in)\w*(locker|point|station|machine)"),
    (_PICKUP, r"pick|collect|remov|retriev|withdr|retir|retrait|abgeholt|recog|claimed"),
    (_ARRIVAL, r"deposit|depose|drop|arriv|stored|inlocker|loaded|eingelegt|eingelagert|available"),
    (_DELIVERY, r"deliver|livr|zugestellt|entregad"),
    ("accepted", r"accept|confirm|approved"),
    ("requested", r"request|creat|order|book|reserv|regist|command|^new$|label|announc|preadvi|manifest"),
)
"""(kind of event, pattern) for status values. The first pattern that matches counts."""
_SAME_VISIT_SECONDS = 2 * 3600


class StatusValue(NamedTuple):
    """One value of a status or decision column, with its row count and its inferred meaning."""

    text: str
    rows: int
    hours: float
    """The median time since the parcel's first event, or NaN."""
    meaning: str
    """A key of STATUSES, or "" if it is unknown."""
    doubt: str
    """What the operator should check, or ""."""


def choose_events(columns: Sequence[Column]) -> dict[str, Choice]:
    """The columns for parcel_id, status and time; empty if each row is a parcel and not an event."""
    times = [each for each in columns if each.kind == TIME]
    sites = locker_candidates(columns)
    words = [each for each in columns if each.kind in (TEXT, WHOLE) and 0 < len(each.values) <= MAX_STATUSES]
    words = [each for each in words if each not in sites and not each.name_matches(rf"{PARCEL}|\b(event|scan) id$")]
    named = [each for each in words if each.name_matches(_STATUS) or _steps_named(each) > 1]
    words.sort(key=lambda each: (not each.is_named("status"), -min(_steps_named(each), 3), each not in named))
    ids = id_candidates(columns)
    for status in words[:8] if times else ():
        for parcel in (each for each in ids[:8] if each is not status and len(each.values) >= len(status.values) / 10):
            moving = [each for each in times if _share_changing(each, parcel) > 0.2]
            is_fitting = status in named or (len(times) == 1 and parcel.uniqueness > 0.05 and len(status.values) < 30)
            if (
                moving
                and is_fitting
                and _share_changing(status, parcel) > 0.2
                and _is_event_sequence(parcel, status, times)
            ):
                return _chosen(parcel, status, moving, status in named)
    # In a log that is sorted by status, the first rows show no parcel twice.
    step = first_passing(words, lambda each: each in named and _steps_named(each) > 0)
    key = first_passing(ids, lambda each: each is not step)
    return _chosen(key, step, times, True) if step and key and len(times) == 1 else {}


def _steps_named(column: Column) -> int:
    """How many of request, arrival, delivery and pickup the column's values name."""
    steps = {_kind(each) for each in column.values}
    return len(steps & {"requested", _ARRIVAL, _DELIVERY, _PICKUP})


def _share_changing(column: Column, parcel: Column) -> float:
    """The share of parcels that have more than one value in the column."""
    both = column.filled & parcel.filled
    return share(pd.Series(column.codes[both]).groupby(parcel.codes[both]).nunique().to_numpy() > 1)


def _is_event_sequence(parcel: Column, status: Column, times: list[Column]) -> bool:
    """Whether rows look like events: statuses seldom repeat for a parcel, and rows are not snapshots of its times."""
    pairs = pd.DataFrame({"parcel": parcel.codes, "status": status.codes})
    steps = sum(
        each.name_matches("deliver|stored|deposit|pick|collect|remov")
        and not each.name_matches("expect|promis|by|due|until|dead|estim")
        for each in times
    )
    return share(~pairs.duplicated().to_numpy()) > 0.4 and steps < 2


def _chosen(parcel: Column, status: Column, times: list[Column], is_named: bool) -> dict[str, Choice]:
    full = [each for each in times if share(each.filled) >= MIN_AGREEMENT] or times
    own = [
        each for each in full if not each.name_matches("updat|modif|ingest|load|export|sync|insert|receiv|process")
    ] or full
    time = first_passing(
        own, lambda each: each.is_named("time"), lambda each: each.name_matches(f"{_STATUS}|occur")
    ) or min(own, key=lambda each: each.is_date)
    rival = next((each for each in own if each is not time and not each.is_date), None)
    return {
        "parcel_id": Choice(
            parcel.names, "" if parcel.name_matches(PARCEL) else "the events of one parcel must share it"
        ),
        "status": Choice(status.names, "" if is_named else "it changes from one of a parcel's rows to the next"),
        "time": Choice(time.names, f"{quoted(rival.name)} fits as well" if rival else ""),
    }


def status_values(export: Export, chosen: dict[str, Choice]) -> list[StatusValue]:
    """The status values of the whole export, up to `MAX_STATUSES`, in the order that parcels go through them."""
    parcel, status, time_columns = chosen["parcel_id"].names[0], chosen["status"].names[0], chosen["time"].names
    counts: Counter[str] = Counter()
    followed: set[str] = set()
    kept = []
    for block in export.scan([parcel, status, *time_columns]):
        frame = pd.DataFrame(block, dtype=object)
        if len(counts) <= MAX_STATUSES:
            counts.update(block[status].tolist())
        followed.update(frame[parcel].unique()[: max(SAMPLE_ROWS - len(followed), 0)])
        kept.append(frame[frame[parcel].isin(followed) & (frame[parcel] != "")])
    rows, spellings = Counter[str](), dict[str, str]()
    for text, count in counts.most_common():
        if name_key(text) not in BLANKS:
            rows[spellings.setdefault(name_key(text), text)] += count
    frame = pd.concat(kept)
    events = pd.DataFrame(
        {
            "parcel": frame[parcel].to_numpy(),
            "word": frame[status].map({text: spellings.get(name_key(text)) for text in counts}).to_numpy(),
            "at": profiles({name: frame[name].to_numpy(object) for name in time_columns})[0].seconds,
        }
    )
    timelines = _Timelines.of(events.dropna(), dict(rows.most_common(MAX_STATUSES)))
    meanings = _meanings(timelines)
    return [StatusValue(each, rows[each], timelines.age(each) / 3600, *meanings[each]) for each in timelines.order()]


def decision_values(export: Export, column: str) -> list[StatusValue]:
    """The values of a decision column, commonest first, each with its meaning if its name shows one."""
    counts = Counter(each for block in export.scan([column]) for each in block[column] if name_key(each) not in BLANKS)
    words = []
    for text, count in counts.most_common(MAX_STATUSES):
        usual, guess = ExportMapping().meaning(text), _kind(text) if _kind(text) in ("accepted", "rejected") else ""
        words.append(StatusValue(text, count, np.nan, usual or guess, "" if usual else "by its name"))
    return words


@dataclass(frozen=True)
class _Timelines:
    """When each status occurs for a sample of parcels. `rows` counts each status in the whole export."""

    rows: dict[str, int]
    ages: pd.DataFrame
    """[parcels, statuses] Seconds from the parcel's first event to its first with the status, or NaN."""

    @staticmethod
    def of(events: pd.DataFrame, rows: dict[str, int]) -> _Timelines:
        events = events[events["word"].isin(list(rows))]
        # A millisecond for each row settles ties by the order of the file, whichever way that runs.
        steps = events.groupby("parcel")["at"].diff()
        direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
        events = events.assign(at=events["at"] + direction * events.groupby("parcel").cumcount() / 1000)
        times = events.groupby(["parcel", "word"])["at"].min().unstack().reindex(columns=list(rows))
        return _Timelines(rows, times.sub(times.min(axis=1), axis=0))

    def age(self, word: str) -> float:
        """The median seconds from a parcel's first event to this status, or NaN."""
        ages = self.ages[word].dropna()
        return float(ages.median()) if len(ages) else np.nan

    def gap(self, first: str, second: str) -> float:
        """The median seconds from one status to another in parcels that have both; NaN if few have both."""
        gaps = (self.ages[second] - self.ages[first]).dropna()
        fewest = min(self.ages[first].count(), self.ages[second].count())
        return float(gaps.median()) if len(gaps) > fewest / 4 else np.nan

    def order(self) -> list[str]:
        """The statuses by median age, except that none precedes a common one that comes first in the same parcels."""
        left = sorted(self.rows, key=lambda word: np.nan_to_num(self.age(word), nan=np.inf))
        common = list(self.rows)[:30]
        earlier = {word: {each for each in common if self.gap(each, word) > 0} for word in left}
        ordered = []
        while left:
            ordered.append(min(left, key=lambda word: len(earlier[word].intersection(left))))
            left.remove(ordered[-1])
        return ordered


def _kind(word: str) -> str:
    key = words_of(word).replace(" ", "")
    return next((kind for kind, pattern in _KINDS if re.search(pattern, key)), "")


def _meanings(timelines: _Timelines) -> dict[str, tuple[str, str]]:
    """{status: (meaning, what to check)}, judged relative to the status that puts the parcel in the locker."""
    order = timelines.order()
    kinds = {word: _kind(word) for word in order}
    common = [word for word in order if timelines.rows[word] >= max(timelines.rows.values()) / 5]
    delivery = _delivery(timelines, common, kinds) or _delivery(timelines, order, kinds)
    guessed = _by_order(timelines, common, kinds, delivery)
    delivery = delivery or next((word for word, meaning in guessed.items() if meaning == "delivered"), "")
    meanings: dict[str, tuple[str, str]] = {}
    for word in order:
        gap = timelines.gap(delivery, word) if delivery else np.nan
        if word in guessed:
            meanings[word] = guessed[word], "chosen by the order of the events"
        elif word == delivery:
            meanings[word] = "delivered", "" if kinds[word] == _ARRIVAL else "it must mean put in, and not collected"
        else:
            later = [each for each in order if kinds[each] in (_PICKUP, _RETURN) and timelines.gap(word, each) > 0]
            asked = [each for each, (meaning, _) in meanings.items() if meaning == "requested"]
            is_repeat = any(timelines.gap(each, word) > 0 for each in asked)
            meanings[word] = _meaning(kinds[word], gap, quoted(delivery), bool(later), is_repeat)
    return meanings


def _delivery(timelines: _Timelines, words: list[str], kinds: dict[str, str]) -> str:
    """The status that puts the parcel in the locker, or "".

    It is the last arrival or delivery that a pickup follows; or the first status of that visit, if it has several.
    """
    inward = [word for word in words if kinds[word] in (_ARRIVAL, _DELIVERY)]
    pickups = [word for word in words if kinds[word] == _PICKUP]
    fitting = (
        [word for word in inward if any(timelines.gap(word, each) > 0 for each in pickups)]
        or [word for word in inward if kinds[word] == _ARRIVAL]
        or inward
    )
    # "Delivered" may yet follow, after a pickup that was the courier's from where the sender dropped it off.
    fitting += [
        word
        for word in inward
        if fitting and timelines.gap(fitting[-1], word) > _SAME_VISIT_SECONDS and kinds[word] == _ARRIVAL
    ]
    last = [word for word in fitting if not any(timelines.gap(word, each) > _SAME_VISIT_SECONDS for each in fitting)]
    main = max(last, key=timelines.rows.__getitem__, default="")
    return next((word for word in last if 0 < timelines.gap(word, main) <= _SAME_VISIT_SECONDS), main)


def _by_order(timelines: _Timelines, common: list[str], kinds: dict[str, str], delivery: str) -> dict[str, str]:
    """{status: meaning} from order alone, for common unrecognised statuses at a step that has no other."""
    guessed: dict[str, str] = {}
    after = [word for word in common if not delivery or timelines.gap(delivery, word) > 0]
    removal = next((word for word in reversed(after) if kinds[word] in (_PICKUP, _DELIVERY)), "")
    unknown = [word for word in common if not kinds[word]]
    if not removal and len(common) > 1 and common[-1] in unknown and common[-1] in after:
        guessed[removal := common[-1]] = "removed"
    before = [word for word in unknown if removal and timelines.gap(word, removal) > 0]
    if not delivery and before:
        guessed[delivery := before[-1]] = "delivered"
    is_first = bool(delivery) and common[0] in unknown and timelines.gap(common[0], delivery) > 0
    if is_first and "requested" not in kinds.values():
        guessed[common[0]] = "requested"
    return guessed


def _meaning(kind: str, gap: float, delivery: str, is_removed_later: bool, is_repeat: bool) -> tuple[str, str]:
    """(meaning, what to check) for a status that comes `gap` seconds after the delivery; NaN if they seldom meet."""
    before, after = f"it comes before {delivery}", f"it comes after {delivery}"
    if kind in (_ARRIVAL, _DELIVERY) and np.isnan(gap):
        return "delivered", f"it comes in place of {delivery}; it must mean put in a locker"
    if kind == _DELIVERY and gap > 0 and not is_removed_later:
        return "removed", f"{after}, so it seems to mean collected"
    if kind in (_ARRIVAL, _DELIVERY):
        return "ignored", f"{after if gap > 0 else before}, which is taken as the delivery"
    if kind in (_PICKUP, _RETURN, _EXPIRY) and gap < 0:
        return "ignored", f"{before}, so it seems to be from the sender" if kind == _PICKUP else before
    if kind == _PICKUP:
        return "removed", "" if gap > 0 else "no delivery was seen before it"
    if kind == _EXPIRY and is_removed_later:
        return "ignored", "the parcel is taken out later"
    if kind in (_RETURN, _EXPIRY):
        return ("removed", "it must free the door") if gap > 0 else ("cancelled", "no delivery was seen before it")
    if kind == "requested":
        return ("ignored", "it follows the request") if is_repeat or gap > 0 else ("requested", "")
    if kind in ("failed", "rejected", "accepted") and gap > 0:
        return "ignored", after
    return kind, {"failed": "it must mean that the locker was full"}.get(kind, "")
