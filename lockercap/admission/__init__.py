"""Admission control: a plan, a locker's state and a request give a decision. It needs numpy and nothing heavier.

`request_evaluation` is the way in. It hands a request to a policy, which decides by bid prices or by protection
levels, or to the `fallback` when no fresh plan covers it.
"""

from lockercap.admission.parcels_at_risk import closure_risk
from lockercap.admission.policies import Policy, policy_named
from lockercap.admission.request_evaluation import admit, is_fresh

__all__ = ["Policy", "admit", "closure_risk", "is_fresh", "policy_named"]
