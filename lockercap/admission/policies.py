"""The protocol that a policy follows, and the four that are built in."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

from lockercap.admission.bid_price_policy import BidPricePolicy
from lockercap.admission.protection_levels import ProtectionLevelPolicy
from lockercap.domain.decision import Decision, Request
from lockercap.domain.errors import SettingsError
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import LockerState


class Policy(Protocol):
    """A rule that answers requests. It is asked only with a fresh plan, an open site and a parcel that can fit."""

    @property
    def name(self) -> str: ...

    @property
    def plans_as(self) -> str:
        """The built-in policy whose nightly plan this one is given."""

    def decide(self, plan: LockerPlan, state: LockerState, request: Request) -> Decision:
        """The answer, from the arguments alone and without changing them."""


BUILT_IN: dict[str, Policy] = {
    "lockercap": BidPricePolicy(),
    **{name: ProtectionLevelPolicy(name, name) for name in ("paper", "proportion", "fcfs")},
}


def policy_named(name: str) -> Policy:
    """A built-in policy. A baseline may be followed by the share of the slots that it fills, as in `fcfs@0.9`."""
    base, _, fill = name.partition("@")
    policy = BUILT_IN.get(base)
    if policy is not None and name == base:
        return policy
    if isinstance(policy, ProtectionLevelPolicy) and fill.replace(".", "", 1).isdecimal() and float(fill) > 0:
        return replace(policy, name=name, fill=float(fill))
    raise SettingsError(
        f"There is no policy {name!r}: choose from {', '.join(BUILT_IN)}, or a baseline such as fcfs@0.9."
    )
