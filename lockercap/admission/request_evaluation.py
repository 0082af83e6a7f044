"""Request evaluation: the checks that hold under every policy, then the policy or the fallback."""

from __future__ import annotations

from lockercap.admission.fallback import TRANSIT_DAYS, decide_by_fallback
from lockercap.admission.policies import Policy, policy_named
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.domain.decision import Decision, Reason, Request
from lockercap.domain.locker import Locker
from lockercap.domain.option_pooling import POOL
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import LockerState

FRESH_DAYS = 3
"""A plan decides on this many days after its as-of date: enough for one missed run in any time zone."""
_FARTHEST_DAY = OUTLOOK_DAYS - 2


def is_fresh(plan: LockerPlan, at: float) -> bool:
    """Whether the plan is recent enough to decide at local time `at`."""
    return int(at) - plan.as_of <= FRESH_DAYS


def admit(
    plan: LockerPlan | None, locker: Locker, state: LockerState, request: Request, policy: Policy | None = None
) -> Decision:
    """Whether `locker` takes the parcel, under `policy` or else the plan's own. It depends on the arguments alone."""
    if state.closures:
        locker = locker.with_closures(state.closures)
    if request.size in locker.sizes and not any(locker.slots[locker.sizes.index(request.size) :]):
        return Decision(False, Reason.TOO_LARGE)
    due = request.promised_day
    if locker.closures:
        days = range(int(request.at), int(request.at) + TRANSIT_DAYS + 1) if due is None else range(due, due + 1)
        if all(locker.is_shut(day) for day in days):
            return Decision(False, Reason.CLOSED, days[0])
    if plan is not None and request.ship_option not in plan.options:
        request = request._replace(ship_option=POOL)
    if (
        plan is None
        or not is_fresh(plan, request.at)
        or request.ship_option not in plan.options
        or (due is not None and due - plan.as_of > _FARTHEST_DAY)
    ):
        return decide_by_fallback(locker, state, request)
    return (policy or policy_named(plan.policy)).decide(plan, state, request)
