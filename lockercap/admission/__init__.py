"""Plan + locker state + request -> decision. It needs numpy and nothing heavier."""

from lockercap.admission.parcels_at_risk import closure_risk
from lockercap.admission.policies import Policy, policy_named
from lockercap.admission.request_evaluation import admit, is_fresh

__all__ = ["Policy", "admit", "closure_risk", "is_fresh", "policy_named"]
