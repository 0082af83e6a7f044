"""Capacity management for parcel lockers.

The names in `__all__`, and those of `lockercap.service`, are the public API. Each loads on first use, since the locker
service imports this package and must not pay for pandas.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lockercap.admission import Policy, policy_named
    from lockercap.api import Log, Plan, log_from_frames, make_plan, read_log, run_backtest, run_simulation, sample_log
    from lockercap.domain.decision import Decision, Request
    from lockercap.domain.errors import InputError, LockercapError
    from lockercap.domain.plan import LockerPlan
    from lockercap.domain.settings import Settings
    from lockercap.domain.state import LockerState
    from lockercap.evaluation.backtest import Backtest
    from lockercap.evaluation.simulation import Simulation

__all__ = [
    "Backtest",
    "Decision",
    "InputError",
    "LockerPlan",
    "LockerState",
    "LockercapError",
    "Log",
    "Plan",
    "Policy",
    "Request",
    "Settings",
    "Simulation",
    "log_from_frames",
    "make_plan",
    "policy_named",
    "read_log",
    "run_backtest",
    "run_simulation",
    "sample_log",
]

_LIGHTEST_FIRST = ("domain.errors", "domain.settings", "domain.decision", "admission.policies", "api")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for part in _LIGHTEST_FIRST:
            module = importlib.import_module(f"{__name__}.{part}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
