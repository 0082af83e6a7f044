"""What sizes and weights are worth: the default policy beside FCFS that is held to the same failure rate.

These are counts of parcels, not times, so they are the same on any machine.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lockercap.admission import policy_named
from lockercap.cli.terminal import say, show_table
from lockercap.domain.clock import day_of
from lockercap.domain.decision import Decision, Request
from lockercap.domain.locker import ONE_SIZE
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import LockerState
from lockercap.evaluation.sample import sample_network
from lockercap.evaluation.simulation import PolicyRun, prepare_experiment, run_experiment
from lockercap.evaluation.simulation.trade_off_curve import placed_at
from lockercap.planning.worker_pool import cores
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.planner import plan_locker

_FCFS = ("fcfs@0.7", "fcfs@0.78", "fcfs@0.85", "fcfs@0.92", "fcfs")
_FAST = {"same-day": 3, "overnight": 3}


@dataclass(frozen=True)
class SizeBlind:
    """The default policy, planning and deciding as if every door were alike."""

    name: str = "size-blind"
    plans_as: str = "lockercap"

    def plan(self, problem: LockerProblem) -> LockerPlan:
        locker = replace(problem.locker, slots=(problem.locker.capacity,), sizes=ONE_SIZE)
        demand = replace(problem.demand, size_mix=np.ones((len(problem.options), 1)))
        return plan_locker(replace(problem, locker=locker, demand=demand))

    def decide(self, plan: LockerPlan, state: LockerState, request: Request) -> Decision:
        return policy_named(self.plans_as).decide(plan, state, request)


def compare(title: str, others: list[str | PolicyRun], **design: Any) -> None:
    sample = sample_network(lockers=20, load=(0.9, 1.6), **design)
    data = sample.dataset()
    experiment = prepare_experiment(data.history, data.settings, day_of(sample.trial_start), sample.trial_days)
    rows = run_experiment(experiment, ["lockercap", *others, *_FCFS], cores(), hindsight=False).summary.set_index(
        "policy"
    )
    cells = zip(rows.index, rows.placed, rows.weighted_placed, rows.failure_rate, strict=True)
    table = [(name, f"{placed:,}", f"{weighted:,.0f}", f"{rate:.2%}") for name, placed, weighted, rate in cells]
    show_table(title, ("Policy", "Placed", "Weighted", "Failed"), table)
    ours, fcfs = rows.loc["lockercap"], rows.loc[list(_FCFS)]
    for measure in ("placed", "weighted_placed"):
        theirs = placed_at(rows.failure_rate["lockercap"], zip(fcfs.failure_rate, fcfs[measure], strict=True))
        gain = (
            "is out of reach" if theirs is None else f"gets {theirs:,.0f}, and ours {ours[measure] / theirs - 1:+.1%}"
        )
        say(f"At our failure rate, in {measure}, FCFS {gain}.")


def main() -> None:
    blind = SizeBlind()
    compare("Three sizes", [PolicyRun(blind.name, blind, planner=blind.plan)], sizes=True)
    compare("Fast options weighted three to one", [], weights=_FAST)


if __name__ == "__main__":
    main()
