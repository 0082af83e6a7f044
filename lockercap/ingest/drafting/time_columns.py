"""Chooses the columns that hold a parcel's times.

The request, the delivery and the pickup are chosen together: of all the assignments whose times are in that order, the
one that scores best. A column scores for its header and for being filled, and loses if it looks like a deadline.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import SECONDS_A_DAY
from lockercap.ingest.drafting.profiles import EMPTY, MIN_AGREEMENT, MIN_ROWS, TIME, TIME_WORDS, Choice, Column, share
from lockercap.ingest.parsing.name_matching import quoted
from lockercap.ingest.parsing.timestamps import why_unreadable

MAIN_TIMES = ("requested_at", "delivered_at", "removed_at")

_SURE, _LIKELY, _POSSIBLE, _UNLIKELY, _AGAINST = 3.0, 1.5, 0.5, -1.0, -3.0
_DEADLINE = r"expir|dead ?line|\b(due|until|till|by|before|latest|max)\b|limit|cut ?off|valid|frist|ablauf|echeance"
_PROMISE = r"promis|\b(eta|edd|due|sla)\b|expect|estimat|schedul|planned|target|prevu"
_CANCELLED, _FAILED = r"cancel|annul|storn", r"fail|echec|undeliver"
_TAKEN_BACK = r"return|retour|taken ?back|reclaim|withdr|remov|retriev|evict"
_HEADER_SCORES: tuple[tuple[str, tuple[float, float, float]], ...] = (
    (rf"{_DEADLINE}|{_PROMISE}|{_CANCELLED}|{_FAILED}", (_AGAINST, _AGAINST, _AGAINST)),
    (r"updat|modif|export|sync|remind|birth|install|paid|invoic", (_AGAINST, _AGAINST, _AGAINST)),
    (r"\bhub\b|depot (in|out|scan|arriv)|at depot|sort|transit|out for|sender|warehouse", (0, _AGAINST, _AGAINST)),
    (r"ready (for|to) ?(pick|collect)|availab|disponib|abholbereit", (_AGAINST, _SURE, _AGAINST)),
    (r"courier|driver|carrier", (0, _POSSIBLE, 0)),
    (
        r"pick|collect|remov|retriev|withdr|retrait|retir|abhol|abgeholt|recog|claimed|taken",
        (_AGAINST, _AGAINST, _SURE),
    ),
    (r"check(ed)? ?out", (_LIKELY, _AGAINST, _LIKELY)),
    (
        r"deposit|depot|depose|drop|stored|stow|loaded|placed in|arriv|check(ed)? ?in|einge?l",
        (_UNLIKELY, _SURE, _AGAINST),
    ),
    (r"deliver|livr|zuge?stell|liefer|entreg", (_AGAINST, _SURE, _POSSIBLE)),
    (r"request|order|book|reserv|command|bestell|purchas|pedido", (_SURE, _UNLIKELY, _AGAINST)),
    (r"creat|regist|erstellt|label", (_SURE, 0, _AGAINST)),
    (r"receiv|notif|\b(in|start|from)\b", (_UNLIKELY, _LIKELY, 0)),
    (r"clos|complet|finish|releas|signed|\b(out|end|to)\b", (_AGAINST, _UNLIKELY, _LIKELY)),
    (r"ship|dispatch|sent|ready", (_POSSIBLE, 0, _AGAINST)),
    (_TAKEN_BACK, (_AGAINST, _AGAINST, _UNLIKELY)),
)
"""(header pattern, its score for each of MAIN_TIMES). The first pattern that matches counts."""
_BASE_SCORES = (1.0, 1.5, 1.4)
"""The score for filling each of MAIN_TIMES at all, so that two unnamed times are a delivery and a pickup."""
_DEADLINE_COST = (0.0, 0.25, 4.0)
_CLOSE = 1.25
"""An assignment that scores within this of the best is mentioned as an alternative."""
_MAX_COLUMNS = 24


def choose_times(columns: Sequence[Column]) -> dict[str, Choice]:
    """The columns for the times and the promised date. Each of MAIN_TIMES has an entry, if only to say why not."""
    times = [each for each in columns if each.kind == TIME]
    times = sorted(times, key=lambda each: -max(_header_scores(each)))[:_MAX_COLUMNS]
    times = sorted(times, key=lambda each: sum(share(_gaps(other, each) > 0) for other in times))
    deadlines = {each: _deadline_evidence(each, times) for each in times}
    empty = [each for each in columns if each.kind == EMPTY and each.name_matches(TIME_WORDS)]
    ranked = sorted(_scored_assignments(times, empty, deadlines), key=lambda each: -each[0])
    best, assignment = ranked[0]
    chosen = {}
    for at, (canonical, column) in enumerate(zip(MAIN_TIMES, assignment, strict=True)):
        rivals = (other[at] for score, other in ranked if score > best - _CLOSE and other[at] is not column)
        rival = next(filter(None, rivals), None)
        chosen[canonical] = (
            Choice(column.names, _doubt(at, column, rival, deadlines.get(column, "")))
            if column
            else Choice((), _why_none(at, columns, assignment, deadlines))
        )
    unused = [each for each in times + empty if each not in assignment]
    if (taken_back := _other_removal(assignment, unused)) and assignment[2]:
        doubt = (
            f"{quoted(taken_back.name)} is filled only where {quoted(assignment[2].name)} is not, "
            "so either frees the door"
        )
        chosen["removed_at"] = Choice((assignment[2].name, taken_back.name), doubt)
    return chosen | _outcomes(assignment, [each for each in unused if each is not taken_back], deadlines)


def _scored_assignments(
    times: list[Column], empty: list[Column], deadlines: dict[Column, str]
) -> Iterator[tuple[float, tuple[Column | None, ...]]]:
    """(score, columns) for each assignment to MAIN_TIMES in a possible order. `times` is sorted, earliest first."""
    scores: list[dict[Column | None, float]] = []
    for at, lateness in enumerate((-0.01, 0.01, 0.01)):
        own = {
            each: _BASE_SCORES[at]
            + _header_scores(each)[at]
            + min(share(each.filled) / 0.6, 1)
            - _DEADLINE_COST[at] * bool(deadlines[each])
            + lateness * rank
            for rank, each in enumerate(times)
        }
        # A column that is mostly empty is a candidate only if its header says so.
        own = {each: score for each, score in own.items() if share(each.filled) > 0.2 or _header_scores(each)[at] > 0}
        own |= {each: _POSSIBLE for each in empty if _header_scores(each)[at] == _SURE}
        scores.append({None: 0.0} | {each: score for each, score in own.items() if score > 0})
    precedes, same = cache(_precedes), cache(lambda one, other: share(_gaps(one, other) == 0) >= MIN_AGREEMENT)
    for assignment in product(*scores):
        _, delivered, removed = assignment
        present = [each for each in assignment if each]
        with_ordered_times = all(
            precedes(each, later) for at, each in enumerate(present) for later in present[at + 1 :]
        )
        if with_ordered_times and (delivered or not removed):
            is_copy = bool(delivered and removed and same(delivered, removed))
            yield sum(own[each] for own, each in zip(scores, assignment, strict=True)) + _AGAINST * is_copy, assignment


def _header_scores(column: Column) -> tuple[float, float, float]:
    return next((scores for pattern, scores in _HEADER_SCORES if column.name_matches(pattern)), (0, 0, 0))


def _gaps(earlier: Column, later: Column) -> Floats:
    """The seconds from one column to the other, in rows that have both. They are whole days if either has no hours."""
    both = earlier.filled & later.filled
    start, end = earlier.seconds[both], later.seconds[both]
    if earlier.is_date or later.is_date:
        start, end = (each.days[both] * SECONDS_A_DAY for each in (earlier, later))
    return end - start


def _precedes(earlier: Column, later: Column) -> bool:
    """Whether `earlier` is no later than `later` in at least 80% of rows.

    The slack is a minute, or 14 hours if only one of them has UTC offsets.
    """
    if earlier is later:
        return False
    zoned = {share(np.isnan(each.timestamps.offset[each.filled])) < 0.5 for each in (earlier, later)}
    gaps = _gaps(earlier, later)
    if not len(gaps):
        return EMPTY in (earlier.kind, later.kind)
    slack = 14 * 3600 if len(zoned) > 1 else 60
    return bool(share(gaps >= -slack) >= 0.8 and np.median(gaps) >= -slack * (len(zoned) > 1))


def _deadline_evidence(column: Column, times: list[Column]) -> str:
    """Why a column looks like a deadline, such as a fixed time after another column; "" if it does not."""
    clocks = column.timestamps.clock[column.filled] % SECONDS_A_DAY
    if len(clocks) >= MIN_ROWS and share(clocks >= SECONDS_A_DAY - 60) >= MIN_AGREEMENT:
        return "it is always the end of a day"
    has_hours = len(np.unique(clocks // 3600)) > 2
    for other in reversed(times):
        hours = _gaps(other, column) / 3600
        if other is column or len(hours) < MIN_ROWS or share(hours >= 12) < MIN_AGREEMENT:
            continue
        # A clock change makes whole days an hour longer or shorter.
        whole_days = (np.abs(hours - np.round(hours)) < 0.02) & (np.abs(hours - 24 * np.round(hours / 24)) < 1.02)
        is_fixed = Counter(np.round(hours, 1).tolist()).most_common(1)[0][1] >= MIN_AGREEMENT * len(hours)
        if is_fixed or (has_hours and not other.is_date and share(whole_days) >= MIN_AGREEMENT):
            return f"it is {'a fixed time' if is_fixed else 'whole days'} after {quoted(other.name)}"
    return ""


def _doubt(at: int, column: Column, rival: Column | None, evidence: str) -> str:
    """What the operator should check about the column chosen for `MAIN_TIMES[at]`, or ""."""
    doubts = {
        "it is empty in the rows that were read": column.kind == EMPTY,
        f"it may be a deadline: {evidence}": bool(evidence) and MAIN_TIMES[at] == "removed_at",
        "chosen by the order of the times": _header_scores(column)[at] < _SURE,
        f"{quoted(rival.name) if rival else ''} fits as well": rival is not None
        and _header_scores(column)[at] >= _SURE,
    }
    return "; ".join(doubt for doubt, holds in doubts.items() if holds)


def _why_none(
    at: int, columns: Sequence[Column], assignment: Sequence[Column | None], deadlines: dict[Column, str]
) -> str:
    """Why a column that seems meant for `MAIN_TIMES[at]` was not chosen, or ""."""
    for column in (each for each in columns if each not in assignment and each.kind != EMPTY):
        name, has_name = quoted(column.name), _header_scores(column)[at] == _SURE
        if column.kind != TIME and has_name and column.name_matches(TIME_WORDS):
            cell = str(column.cells[column.filled][0])
            return f"{name} holds no times: in {quoted(cell)}, {why_unreadable(cell) or 'the number is no likely time'}"
        if (
            column.kind == TIME
            and MAIN_TIMES[at] == "removed_at"
            and (deadlines.get(column) or column.name_matches(_DEADLINE))
        ):
            return f"{name} is a deadline" + f", as {deadlines.get(column)}" * bool(deadlines.get(column))
        if column.kind == TIME and has_name:
            return f"the times of {name} are not in a possible order with the others"
    return ""


def _other_removal(assignment: Sequence[Column | None], unused: list[Column]) -> Column | None:
    """A second removal column, for parcels that the courier took back, filled only where the pickup is not."""
    _, delivered, removed = assignment
    if not delivered or not removed or not removed.is_plain:
        return None
    fitting = (each for each in unused if each.name_matches(_TAKEN_BACK) and each.kind == TIME and each.is_plain)
    return next(
        (each for each in fitting if _precedes(delivered, each) and not any(each.filled & removed.filled)), None
    )


def _outcomes(
    assignment: Sequence[Column | None], unused: list[Column], deadlines: dict[Column, str]
) -> dict[str, Choice]:
    """The columns for cancelled_at, failed_at and promised_date. Each needs a fitting header as well as values."""
    requested, delivered, _ = assignment
    chosen: dict[str, Choice] = {}
    for column in unused:
        if requested and len(_gaps(requested, column)) and not _precedes(requested, column):
            continue
        is_rare = share(column.filled) < MIN_AGREEMENT  # Or it is a deadline, such as "Cancel by".
        if column.name_matches(_CANCELLED) and is_rare:
            chosen.setdefault("cancelled_at", Choice(column.names))
        elif column.name_matches(_FAILED) and is_rare:
            doubt = "" if column.is_named("failed_at") else "it must mean that the locker was full"
            chosen.setdefault("failed_at", Choice(column.names, doubt))
        elif column.name_matches(_PROMISE) and not column.name_matches("pick|collect|expir|pay|ship"):
            gaps = _gaps(delivered, column) if delivered else np.zeros(0)
            is_late = len(gaps) > 0 and np.median(gaps) >= SECONDS_A_DAY
            is_deadline = is_late and delivered and quoted(delivered.name) in deadlines.get(column, "")
            if column.is_named("promised_date") or not is_deadline:
                doubt = "it is mostly days after the delivery, like a deadline" if is_late else ""
                chosen.setdefault("promised_date", Choice(column.names, doubt))
    return chosen
