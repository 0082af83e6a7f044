"""The default policy, a bid-price control: accept a request if it is worth at least the resources that it uses.

accept if  weight * P(the parcel comes)  >=  sum over resources m of P(it is inside at m) * bid price[m]
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.admission.bid_price_curves import BidPriceCurves
from lockercap.admission.displacement import Displacement
from lockercap.admission.future_load import FutureLoad
from lockercap.admission.policy_tables import PolicyTables, tables_for
from lockercap.admission.presence import Presence
from lockercap.domain.arrays import Floats
from lockercap.domain.decision import Decision, Reason, Request
from lockercap.domain.locker import Closure
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import Cohort, LockerState


class BidPriceTables(PolicyTables):
    """Load and prices at the waves ahead, by the hour of one day."""

    def __init__(self, plan: LockerPlan, today: int, closures: tuple[Closure, ...]) -> None:
        super().__init__(plan, today, closures)
        self.displacement: Displacement = self.solved_with.get(Displacement) or self._market(plan)
        self.future, self.presence = self.displacement.future, self.displacement.future.presence
        self.prices = BidPriceCurves(self.displacement, plan.reservations.prices.ravel())
        self.failure_cost = plan.failure_cost * self.displacement.unit
        self.slots: list[float] = self.future.slots.tolist()
        self.resources_a_day = self.future.shape[1] * self.future.shape[2]
        self._weights, self._comes = plan.weights, self.presence.arrivals.sum(axis=1)
        self._conditions = self.presence.by_hour()
        self._table = self.presence.table.reshape(len(self._comes), -1)
        self._arriving = self.presence.stays[:, today].reshape(len(self.options), -1)
        self._candidates: dict[Cohort, tuple[Floats, list[float]]] = {}

    def _market(self, plan: LockerPlan) -> Displacement:
        presence = Presence(plan.stay, plan.stay.waves, self.locker, self.first_day, plan.overdue_days, self.today)
        return Displacement(FutureLoad(presence, plan.demand, self.locker), plan.weights, plan.failure_cost)

    def hour(self, at: float) -> int:
        return int(at % 1 * 24 + 1e-6) if at >= self.first_day else 0

    def shape(self) -> tuple[int, int]:
        return 24, len(self.slots)

    def make_profile(self, option: int, row: int, kind: int) -> Floats:
        """[24, resources] As seen in each hour."""
        chances: Floats = self._conditions[row] @ np.array([self._table[row], self._arriving[option]])
        np.minimum(np.maximum(chances, 0, out=chances), 1, out=chances)
        loads: Floats = chances[..., None] * self.competes[kind]
        return loads.reshape(24, -1)

    def candidate(self, cohort: Cohort) -> tuple[Floats, list[float]]:
        """By the hour of a request: its load on the resources at which it could make a delivery fail, and its worth."""
        found = self._candidates.get(cohort)
        if found is None:
            option, row, _ = self.place(cohort)
            worth = self._weights[option] * self._conditions[row].dot((self._comes[row], 1))
            found = self._candidates[cohort] = self.profile(cohort) * self.displacement.open, worth.tolist()
        return found


@dataclass(frozen=True)
class BidPricePolicy:
    name: str = "lockercap"
    plans_as: str = "lockercap"

    def decide(self, plan: LockerPlan, state: LockerState, request: Request) -> Decision:
        tables = tables_for(BidPriceTables, plan, state, request.at)
        hour = tables.hour(request.at)
        profiles, values = tables.candidate(request.cohort)
        profile, value, load = profiles[hour], values[hour], tables.load(state, hour)
        prices, chances = tables.prices.at(hour, load)
        cost, risk = abs(float(prices.dot(profile))), abs(float(chances.dot(profile)))
        # Where every slot is next to free, the figures are those of the resource that the parcel is likeliest to be in.
        resource = int(((prices + 0.01) * profile).argmax())

        accepted = cost <= value
        reason = Reason.ROOM if accepted else Reason.FULL if risk * tables.failure_cost > value / 2 else Reason.RESERVED
        booked, slots = load.item(resource), tables.slots[resource]
        held = max(min(tables.prices.to_come.item(hour, 0, resource), slots - booked), 0.0)
        day = tables.first_day + resource // tables.resources_a_day
        return Decision(accepted, reason, day, booked, slots, held, risk, cost, value)
