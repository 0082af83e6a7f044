"""The baseline policies, which decide by protection levels. A request for option s, due on day t, is accepted if

    load[t] + sum over faster options f of max(level[f, t] - load[f, t], 0) + 1  <=  fill * slots[t]

where a load counts each parcel by its chance of holding a slot at any time of the day.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.admission.future_load import slots_from_size
from lockercap.admission.policy_tables import PolicyTables, tables_for
from lockercap.admission.presence import Presence, whole_days
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.domain.decision import Decision, Reason, Request
from lockercap.domain.locker import Closure
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import PROMISED, Cohort, LockerState

Check = tuple[int, list[tuple[int, float]], list[tuple[int, float]]]
"""The day that a request is judged on; the columns that it needs room in, with their slots, the one for all sizes
first; and the options that it gives way to, with the slots held for each."""


class ProtectionTables(PolicyTables):
    """The parcels expected to hold a slot at any time of each day ahead."""

    def __init__(self, plan: LockerPlan, today: int, closures: tuple[Closure, ...]) -> None:
        super().__init__(plan, today, closures)
        options = len(plan.options)
        self.presence = self.solved_with.get(Presence) or Presence(
            plan.stay, whole_days(options), self.locker, self.first_day, plan.overdue_days, today
        )
        self._slots = slots_from_size(self.locker, self.first_day).tolist()
        self._protected, self._gives_way = plan.reservations.protected.T.tolist(), plan.gives_way.tolist()
        self._columns = np.empty((options, len(self.competes), self.shape()[1]))
        self._columns[..., :options], self._columns[..., options:] = np.eye(options)[:, None], self.competes
        self.checks: dict[Cohort, Check] = {}

    def shape(self) -> tuple[int, int]:
        return OUTLOOK_DAYS, len(self.options) + len(self.locker.sizes)

    def make_profile(self, option: int, row: int, kind: int) -> Floats:
        """[H, S + Z] The load on the option's column, and on each size that the parcel competes for."""
        profile: Floats = self.presence.table[row] * self._columns[option, kind]
        return profile

    def make_check(self, cohort: Cohort) -> Check:
        option, row, kind = self.place(cohort)
        due = cohort.day - self.first_day if cohort.stage == PROMISED else int(self.presence.arrivals[row].argmax())
        day = min(max(due, self.today), OUTLOOK_DAYS - 1)
        needs, yields = self.competes[kind].tolist(), self._gives_way[option]
        check = self.checks[cohort] = (
            day,
            [(len(self.options) + size, slots) for size, slots in enumerate(self._slots[day]) if needs[size] > 0.5],
            [(other, level) for other, level in enumerate(self._protected[day]) if level > 0 and yields[other]],
        )
        return check


@dataclass(frozen=True)
class ProtectionLevelPolicy:
    name: str
    plans_as: str
    fill: float = 1.0
    """The share of the slots that a day's load may reach. It trades failed deliveries for throughput."""

    def decide(self, plan: LockerPlan, state: LockerState, request: Request) -> Decision:
        tables, cohort = tables_for(ProtectionTables, plan, state, request.at), request.cohort
        day, limits, protections = tables.checks.get(cohort) or tables.make_check(cohort)
        load, held = tables.load(state, day).tolist(), 0.0
        for other, level in protections:
            held += max(level - load[other], 0.0)
        for column, slots in reversed(limits):
            if load[column] + 1 > slots * self.fill + 1e-6:
                return Decision(False, Reason.FULL, tables.first_day + day, load[column], slots, held)
        accepted = load[column] + held + 1 <= slots * self.fill + 1e-6
        reason = Reason.ROOM if accepted else Reason.RESERVED
        return Decision(accepted, reason, tables.first_day + day, load[column], slots, held)
