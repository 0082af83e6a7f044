"""Converting a locker's ledger account and plan into the arguments that `lockercap.admission` takes."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from lockercap.domain.locker import Locker
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import LockerState
from lockercap.service.ledger.account import Account


class AdmissionInputs(NamedTuple):
    plan: LockerPlan | None
    locker: Locker
    state: LockerState


def admission_inputs(account: Account, plan: LockerPlan | None, today: int) -> AdmissionInputs:
    """The plan, locker and state to decide by. The state carries every closure in force that the plan lacks.

    The plan is None if it was made for other compartments, as when a locker has been rebuilt and its next plan has
    failed or been rolled back.
    """
    if plan is not None and (plan.locker.slots, plan.locker.sizes) != (account.locker.slots, account.locker.sizes):
        plan = None
    if plan is not None and (planned := account.without_live_closures(plan.locker)) is not plan.locker:
        plan = _for_locker(plan, planned)
    unplanned = (each for each in account.closures_in_force() if plan is None or each not in plan.locker.closures)
    state = LockerState(account.current_counts(today), unplanned)
    return AdmissionInputs(plan, account.without_live_closures(account.locker), state)


@lru_cache(maxsize=16)
def _for_locker(plan: LockerPlan, locker: Locker) -> LockerPlan:
    """The plan with its locker replaced. Cached, because admission caches its tables on the plan object."""
    return replace(plan, locker=locker)
