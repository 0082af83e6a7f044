"""One locker's requests, cancellations, deliveries and pickups in time order, under one policy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lockercap.admission import Policy, admit
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import NEVER
from lockercap.domain.decision import Decision, Request
from lockercap.domain.history import UNKNOWN_SIZE, Parcels
from lockercap.domain.locker import Locker, smallest_free_door
from lockercap.domain.plan import LockerPlan
from lockercap.domain.settings import Settings
from lockercap.domain.state import INSIDE, Cohort, LockerState

# The order at one instant: a slot that is given up is free for the parcel that comes. But a parcel's own end cannot
# come before its start, so that goes last.
_REMOVE, _CANCEL, _REQUEST, _DELIVER = range(4)
_LAST = 4


def removal_times(rows: Parcels, settings: Settings) -> Floats:
    """When each parcel gives up its slot. One with no removal logged does so when it is taken to be lost."""
    return np.where(rows.removed == NEVER, np.floor(rows.delivered) + settings.lost_after_days + 1, rows.removed)


class LockerReplay:
    """`truth` holds what each parcel would do if accepted. Rows are numbered as in it."""

    def __init__(
        self,
        locker: Locker,
        options: tuple[str, ...],
        truth: Parcels,
        opening: Mapping[int, Cohort],
        start: int,
        settings: Settings,
    ) -> None:
        self.locker, self.options, self.truth, self.settings = locker, options, truth, settings
        self.live = dict(opening)
        """The cohort of each row that is inside or on its way."""
        self.state, self.used = LockerState(), [0] * len(locker.slots)
        for cohort in opening.values():
            self.state.add(cohort)
            if cohort.stage == INSIDE:
                self.used[locker.sizes.index(cohort.size)] += 1
        self._queue(start)

    def run_day(self, day: int, plan: LockerPlan | None, policy: Policy) -> tuple[dict[int, Decision], list[int]]:
        """Returns the day's decisions by row, and the rows whose delivery failed."""
        locker = self._start_day(day)
        slots, sizes, options = self.locker.working_slots(day), locker.sizes, self.options
        state, live, used = self.state, self.live, self.used
        counts, doors = state.counts, {name: door for door, name in enumerate(sizes)}
        placed_today = [[Cohort(option, size, INSIDE, day) for size in sizes] for option in options]
        decisions, failed = {}, []
        first, last = np.searchsorted(self._events[0], (day, day + 1))
        for at, kind, row, option, size, promised in zip(
            *(each[first:last].tolist() for each in self._events), strict=True
        ):
            if kind == _REQUEST:
                request = Request(
                    options[option],
                    at,
                    None if promised < 0 else promised,
                    None if size == UNKNOWN_SIZE else sizes[size],
                )
                decision = decisions[row] = admit(plan, locker, state, request, policy)
                if decision.accepted:
                    cohort = live[row] = request.cohort
                    counts[cohort] = counts.get(cohort, 0) + 1
                continue
            if row not in live:
                continue
            cohort = live.pop(row)
            counts[cohort] -= 1
            if kind == _REMOVE:
                used[doors[cohort.size or ""]] -= 1
            elif kind == _DELIVER:
                door = smallest_free_door(slots, used, size if size > 0 else 0)
                if door is None:
                    failed.append(row)
                else:
                    used[door] += 1
                    cohort = live[row] = placed_today[option][door]
                    counts[cohort] = counts.get(cohort, 0) + 1
        return decisions, failed

    def _start_day(self, day: int) -> Locker:
        """Forget empty cohorts, and tell the policy of the closures announced by the end of the day before."""
        self.state = LockerState(self.state.parcels())
        return self.locker.as_announced(day)

    def _queue(self, start: int) -> None:
        rows, settings = self.truth, self.settings
        anchor = np.where(rows.promised < NEVER, rows.promised, np.floor(rows.requested))
        never_comes = (rows.cancelled == NEVER) & (rows.delivered == NEVER)
        cancelled = np.where(never_comes, anchor + settings.overdue_days + 1, rows.cancelled)
        times = np.stack([removal_times(rows, settings), cancelled, rows.requested, rows.delivered])
        kind, row = np.nonzero((times >= start) & (times < NEVER))
        at = times[kind, row]
        own_start = np.where(kind == _REMOVE, rows.delivered[row], rows.requested[row])
        order = np.lexsort((row, np.where((kind < _REQUEST) & (at <= own_start), _LAST, kind), at))
        row = row[order]
        promised = np.where(rows.promised[row] < NEVER, rows.promised[row], -1).astype(np.int32)
        self._events = at[order], kind[order].astype(np.int8), row, rows.option[row], rows.size[row], promised
