"""One of the things that a simulation compares."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lockercap.admission import Policy, policy_named
from lockercap.admission.policies import BUILT_IN
from lockercap.domain.errors import SettingsError
from lockercap.domain.settings import Settings
from lockercap.solve.planner import Planner

OURS = "lockercap"


@dataclass(frozen=True)
class PolicyRun:
    name: str
    policy: Policy
    max_failure_rate: float | None = None
    """In place of the trial's."""
    planner: Planner | None = None
    """In place of `plan_locker`."""

    @staticmethod
    def of(given: str | Policy | PolicyRun) -> PolicyRun:
        """A name may end in a setting: `lockercap@0.003` has that failure budget, `fcfs@0.9` fills 90% of the slots."""
        if isinstance(given, PolicyRun):
            return given
        if not isinstance(given, str):
            return PolicyRun(given.name, given)
        if not given.startswith(f"{OURS}@"):
            return PolicyRun(given, policy_named(given))
        try:
            return PolicyRun(given, policy_named(OURS), float(given.partition("@")[2]))
        except ValueError:
            raise SettingsError(f"{given!r} needs a failure budget after the @, as in {OURS}@0.005.") from None

    @property
    def steers(self) -> bool:
        return self.policy.plans_as == OURS

    def settings(self, experiment: Settings) -> Settings:
        budget = experiment.max_failure_rate if self.max_failure_rate is None else self.max_failure_rate
        return replace(experiment, policy=self.policy.plans_as, max_failure_rate=budget)


def every_policy(settings: Settings) -> list[str]:
    """The settings' policy, then the other built-in ones."""
    return list(dict.fromkeys([settings.policy, *BUILT_IN]))
