"""Throughput against failed deliveries. Any policy places more by failing more, so only curves compare fairly."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lockercap.admission.policies import BUILT_IN
from lockercap.domain.progress import Progress, quietly
from lockercap.evaluation.simulation.experiment import Experiment
from lockercap.evaluation.simulation.policy_run import OURS
from lockercap.evaluation.simulation.run import run_experiment

BUDGETS = (0.001, 0.003, 0.01, 0.03)
FILLS = (0.85, 0.92, 1.0, 1.1, 1.2)
_NEXT_TO_NONE = 0.0005


def trade_off(experiment: Experiment, workers: int = 1, progress: Progress = quietly) -> pd.DataFrame:
    """The summary for our policy at each failure budget, and for each baseline at each share of the slots."""
    points = {f"{OURS}@{budget:g}": (OURS, budget) for budget in BUDGETS}
    for name in (each for each in BUILT_IN if each != OURS):
        points |= {name if fill == 1 else f"{name}@{fill:g}": (name, fill) for fill in FILLS}
    summary = run_experiment(experiment, list(points), workers, progress, hindsight=False).summary
    family, setting = zip(*points.values(), strict=True)
    return summary.assign(family=family, setting=setting).drop(columns="hindsight")


def placed_at(rate: float, curve: Iterable[tuple[float, float]]) -> float | None:
    """From a policy's (failure rate, placed) points, what it would place at `rate`; None if they do not reach it."""
    best = dict(sorted(curve))
    rates = np.array(list(best))
    if not rates[0] <= rate <= rates[-1]:
        return None
    # Curves bulge upwards, so a straight line between two points would short-change the baseline. A logarithm does not.
    return float(np.interp(np.log(rate + _NEXT_TO_NONE), np.log(rates + _NEXT_TO_NONE), list(best.values())))
