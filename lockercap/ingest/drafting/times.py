"""Which columns hold a parcel's times.

The request, the delivery and the pickup are chosen together: of all the choices whose times are in that order, the one
that scores best. A column scores for its name, for being filled, and for not moving in step with another.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import SECONDS_A_DAY
from lockercap.ingest.drafting.profiles import EMPTY, ENOUGH_ROWS, MOST, TIME, TIME_WORDS, Choice, Column, share
from lockercap.ingest.parsing.name_matching import quoted
from lockercap.ingest.parsing.timestamps import why_unreadable

LIFE = ("requested_at", "delivered_at", "removed_at")

_SURE, _LIKELY, _POSSIBLE, _UNLIKELY, _AGAINST = 3.0, 1.5, 0.5, -1.0, -3.0
_DEADLINE = r"expir|dead ?line|\b(due|until|till|by|before|latest|max)\b|limit|cut ?off|valid|frist|ablauf|echeance"
_PROMISE = r"promis|\b(eta|edd|due|sla)\b|expect|estimat|schedul|planned|target|prevu"
_CANCELLED, _FAILED = r"cancel|annul|storn", r"fail|echec|undeliver"
_TAKEN_BACK = r"return|retour|taken ?back|reclaim|withdr|remov|retriev|evict"
_NAMES: tuple[tuple[str, tuple[float, float, float]], ...] = (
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
"""What a name says for each of LIFE. The first that fits counts."""
_WORTH = (1.0, 1.5, 1.4)
"""Of finding each at all: two nameless times are a delivery and a pickup."""
_DEADLINE_COST = (0.0, 0.25, 4.0)
_CLOSE = 1.25
"""A choice that scores within this of the best is a reason for doubt."""
_MOST_COLUMNS = 24


def choose_times(columns: Sequence[Column]) -> dict[str, Choice]:
    """Our times and the promised date. Each of LIFE is there, if only to say why none was found."""
    times = [each for each in columns if each.kind == TIME]
    times = sorted(times, key=lambda each: -max(_named(each)))[:_MOST_COLUMNS]
    times = sorted(times, key=lambda each: sum(share(_gaps(other, each) > 0) for other in times))
    steps = {each: _in_step(each, times) for each in times}
    empty = [each for each in columns if each.kind == EMPTY and each.says(TIME_WORDS)]
    ranked = sorted(_lives(times, empty, steps), key=lambda each: -each[0])
    best, life = ranked[0]
    chosen = {}
    for at, (ours, column) in enumerate(zip(LIFE, life, strict=True)):
        rivals = (other[at] for score, other in ranked if score > best - _CLOSE and other[at] is not column)
        rival = next(filter(None, rivals), None)
        chosen[ours] = (
            Choice(column.names, _doubt(at, column, rival, steps.get(column, "")))
            if column
            else Choice((), _why_none(at, columns, life, steps))
        )
    spare = [each for each in times + empty if each not in life]
    if (taken_back := _other_removal(life, spare)) and life[2]:
        doubt = (
            f"{quoted(taken_back.name)} is filled only where {quoted(life[2].name)} is not, so either frees the door"
        )
        chosen["removed_at"] = Choice((life[2].name, taken_back.name), doubt)
    return chosen | _outcomes(life, [each for each in spare if each is not taken_back], steps)


def _lives(
    times: list[Column], empty: list[Column], steps: dict[Column, str]
) -> Iterator[tuple[float, tuple[Column | None, ...]]]:
    """Every choice for LIFE that is in a possible order, with its score. `times` are sorted, earliest first."""
    scores: list[dict[Column | None, float]] = []
    for at, lateness in enumerate((-0.01, 0.01, 0.01)):
        own = {
            each: _WORTH[at]
            + _named(each)[at]
            + min(share(each.filled) / 0.6, 1)
            - _DEADLINE_COST[at] * bool(steps[each])
            + lateness * rank
            for rank, each in enumerate(times)
        }
        # A rare time is no step of every parcel's life, unless its name says so.
        own = {each: score for each, score in own.items() if share(each.filled) > 0.2 or _named(each)[at] > 0}
        own |= {each: _POSSIBLE for each in empty if _named(each)[at] == _SURE}
        scores.append({None: 0.0} | {each: score for each, score in own.items() if score > 0})
    precedes, same = cache(_precedes), cache(lambda one, other: share(_gaps(one, other) == 0) >= MOST)
    for life in product(*scores):
        _, delivered, removed = life
        present = [each for each in life if each]
        in_order = all(precedes(each, later) for at, each in enumerate(present) for later in present[at + 1 :])
        if in_order and (delivered or not removed):
            is_copy = bool(delivered and removed and same(delivered, removed))
            yield sum(own[each] for own, each in zip(scores, life, strict=True)) + _AGAINST * is_copy, life


def _named(column: Column) -> tuple[float, float, float]:
    return next((scores for pattern, scores in _NAMES if column.says(pattern)), (0, 0, 0))


def _gaps(earlier: Column, later: Column) -> Floats:
    """The seconds from one to the other, in the rows that have both. Whole days, if either has no hours."""
    both = earlier.filled & later.filled
    start, end = earlier.seconds[both], later.seconds[both]
    if earlier.is_date or later.is_date:
        start, end = (each.days[both] * SECONDS_A_DAY for each in (earlier, later))
    return end - start


def _precedes(earlier: Column, later: Column) -> bool:
    """Whether the order is possible. A time with an offset cannot be compared closely with one that has none."""
    if earlier is later:
        return False
    zoned = {share(np.isnan(each.stamps.offset[each.filled])) < 0.5 for each in (earlier, later)}
    gaps = _gaps(earlier, later)
    if not len(gaps):
        return EMPTY in (earlier.kind, later.kind)
    slack = 14 * 3600 if len(zoned) > 1 else 60
    return bool(share(gaps >= -slack) >= 0.8 and np.median(gaps) >= -slack * (len(zoned) > 1))


def _in_step(column: Column, times: list[Column]) -> str:
    """Why the values look like deadlines, which are set by a rule; or nothing."""
    clocks = column.stamps.clock[column.filled] % SECONDS_A_DAY
    if len(clocks) >= ENOUGH_ROWS and share(clocks >= SECONDS_A_DAY - 60) >= MOST:
        return "it is always the end of a day"
    has_hours = len(np.unique(clocks // 3600)) > 2
    for other in reversed(times):
        hours = _gaps(other, column) / 3600
        if other is column or len(hours) < ENOUGH_ROWS or share(hours >= 12) < MOST:
            continue
        # A clock change makes whole days an hour longer or shorter.
        whole_days = (np.abs(hours - np.round(hours)) < 0.02) & (np.abs(hours - 24 * np.round(hours / 24)) < 1.02)
        is_fixed = Counter(np.round(hours, 1).tolist()).most_common(1)[0][1] >= MOST * len(hours)
        if is_fixed or (has_hours and not other.is_date and share(whole_days) >= MOST):
            return f"it is {'a fixed time' if is_fixed else 'whole days'} after {quoted(other.name)}"
    return ""


def _doubt(at: int, column: Column, rival: Column | None, step: str) -> str:
    doubts = {
        "it is empty in the rows that were read": column.kind == EMPTY,
        f"it may be a deadline: {step}": bool(step) and LIFE[at] == "removed_at",
        "chosen by the order of the times": _named(column)[at] < _SURE,
        f"{quoted(rival.name) if rival else ''} fits as well": rival is not None and _named(column)[at] >= _SURE,
    }
    return "; ".join(doubt for doubt, holds in doubts.items() if holds)


def _why_none(at: int, columns: Sequence[Column], life: Sequence[Column | None], steps: dict[Column, str]) -> str:
    """Why the column that has the name for it, or the place, is not taken."""
    for column in (each for each in columns if each not in life and each.kind != EMPTY):
        name, is_named = quoted(column.name), _named(column)[at] == _SURE
        if column.kind != TIME and is_named and column.says(TIME_WORDS):
            cell = str(column.cells[column.filled][0])
            return f"{name} holds no times: in {quoted(cell)}, {why_unreadable(cell) or 'the number is no likely time'}"
        if column.kind == TIME and LIFE[at] == "removed_at" and (steps.get(column) or column.says(_DEADLINE)):
            return f"{name} is a deadline" + f", as {steps.get(column)}" * bool(steps.get(column))
        if column.kind == TIME and is_named:
            return f"the times of {name} are not in a possible order with the others"
    return ""


def _other_removal(life: Sequence[Column | None], spare: list[Column]) -> Column | None:
    """A column for parcels that the courier took back, beside the one for those that were picked up."""
    _, delivered, removed = life
    if not delivered or not removed or not removed.is_plain:
        return None
    fitting = (each for each in spare if each.says(_TAKEN_BACK) and each.kind == TIME and each.is_plain)
    return next(
        (each for each in fitting if _precedes(delivered, each) and not any(each.filled & removed.filled)), None
    )


def _outcomes(life: Sequence[Column | None], spare: list[Column], steps: dict[Column, str]) -> dict[str, Choice]:
    """The cancellation, the failure and the promise, each of which must have the name for it as well."""
    requested, delivered, _ = life
    chosen: dict[str, Choice] = {}
    for column in spare:
        if requested and len(_gaps(requested, column)) and not _precedes(requested, column):
            continue
        is_rare = share(column.filled) < MOST  # Or it is a deadline, such as "Cancel by".
        if column.says(_CANCELLED) and is_rare:
            chosen.setdefault("cancelled_at", Choice(column.names))
        elif column.says(_FAILED) and is_rare:
            doubt = "" if column.is_called("failed_at") else "it must mean that the locker was full"
            chosen.setdefault("failed_at", Choice(column.names, doubt))
        elif column.says(_PROMISE) and not column.says("pick|collect|expir|pay|ship"):
            gaps = _gaps(delivered, column) if delivered else np.zeros(0)
            is_late = len(gaps) > 0 and np.median(gaps) >= SECONDS_A_DAY
            is_deadline = is_late and delivered and quoted(delivered.name) in steps.get(column, "")
            if column.is_called("promised_date") or not is_deadline:
                doubt = "it is mostly days after the delivery, like a deadline" if is_late else ""
                chosen.setdefault("promised_date", Choice(column.names, doubt))
    return chosen
