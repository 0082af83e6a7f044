"""The demand forecast beside its baselines, and with and without its forests.

`python -m benchmarks.demand [DATA] [--start DATE] [--days N] [--every N] [--rivals]` scores past nights as
`lockercap backtest` does, but plans nothing. DATA is a log, or `sample` or `campus` for a synthetic one. `--rivals`
adds statsforecast and mlforecast, which `make bench-rivals` installs.
"""

from __future__ import annotations

from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.campus import campus_log
from benchmarks.measure import sample_files
from lockercap.cli.terminal import show_table
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import PLAN_DAYS, date_of, day_of
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.evaluation.backtest.actuals import find_actuals
from lockercap.forecast import DemandModel, fit_demand, predict_demand
from lockercap.forecast.additive_pickup import additive_pickup
from lockercap.forecast.baselines import four_week_mean
from lockercap.forecast.exposure import existing_lockers
from lockercap.forecast.published import fit_published_forests
from lockercap.ingest import read_dataset

Method = Callable[[History], Floats]
"""From a cut history to [L, S, PLAN_DAYS]."""


def fit_methods(known: History, settings: Settings, rivals: bool) -> tuple[dict[str, Method], float]:
    """Each method by name, fitted on `known`, and the validated weight of the correction forests."""

    def ours(model: DemandModel, history: History) -> Floats:
        return np.stack([each.due[:, :PLAN_DAYS] for each in predict_demand(model, history, settings)])

    model = fit_demand(known, settings)
    methods: dict[str, Method] = {
        "lockercap": partial(ours, model),
        "with no forests": partial(ours, replace(model, forests=())),
        "with forests at full weight": partial(ours, fit_demand(known, settings, forest_weight=1)),
        # The error is least at the median. A Poisson count's is about its mean plus a third, rounded down.
        "as a median": lambda history: np.floor(ours(model, history) + 1 / 3),
        "additive pickup": additive_pickup,
        "four-week mean": four_week_mean,
        "forests as published": fit_published_forests(known, settings).predict,
    }
    if rivals:
        from benchmarks.rivals import exponential_smoothing, fit_boosted_trees

        methods |= {"statsforecast AutoETS": exponential_smoothing}
        methods |= {f"mlforecast LightGBM, {loss}": fit_boosted_trees(known, loss) for loss in ("poisson", "l1")}
    return methods, model.forest_weight


def nightly_errors(
    history: History, settings: Settings, days: range, rivals: bool
) -> Iterator[tuple[dict[str, Floats], float]]:
    """For each of `days`: every method's (forecast - actual) / capacity, and the forests' weight."""
    actuals = find_actuals(history, days.start, days.stop + PLAN_DAYS, history.last_day, settings.lost_after_days)
    capacity = np.array([max(locker.capacity, 1) for locker in history.lockers])[:, None, None]
    fitted_on = -np.inf
    for today in days:
        known = history.as_known(today - 1, settings.lost_after_days)
        if today >= fitted_on + settings.refit_nights:
            (methods, weight), fitted_on = fit_methods(known, settings, rivals), today
        actual = actuals.demand[..., today - actuals.first_day :][..., :PLAN_DAYS]
        scored = (existing_lockers(known), ..., slice(max(history.last_day + 1 - today, 0)))
        yield {name: ((method(known) - actual) / capacity)[scored].ravel() for name, method in methods.items()}, weight


def read(data: str) -> tuple[History, Settings]:
    """The history and settings of a log's path, or of the synthetic `campus` or `sample`."""
    if data == "campus":
        return campus_log(seed=0), Settings()
    if data == "sample":
        with sample_files(None, 30) as folder:
            return read(str(folder))
    dataset = read_dataset(Path(data))
    return dataset.history, dataset.settings


def main() -> None:
    command = ArgumentParser(prog="python -m benchmarks.demand", description=__doc__)
    command.add_argument("data", nargs="?", default="sample")
    command.add_argument("--start", type=date.fromisoformat, help="default: the latest that can be scored in full")
    command.add_argument("--days", type=int, default=21)
    command.add_argument("--every", type=int, default=1, metavar="N", help="score only every Nth night")
    command.add_argument("--refit-nights", type=int, default=Settings.refit_nights)
    command.add_argument("--rivals", action="store_true")
    given = command.parse_args()
    history, settings = read(given.data)
    settings = replace(settings, refit_nights=given.refit_nights)
    start = day_of(given.start) if given.start else history.last_day + 2 - given.days - PLAN_DAYS

    errors, weights = defaultdict(list), []
    for night, weight in nightly_errors(history, settings, range(start, start + given.days, given.every), given.rivals):
        weights.append(weight)
        for name, values in night.items():
            errors[name].append(values)
    joined = {name: np.concatenate(values) for name, values in errors.items()}
    rows = [
        [name, f"{abs(each).mean():.2%}", f"{(each**2).mean() ** 0.5:.2%}", f"{each.mean():+.2%}"]
        for name, each in joined.items()
    ]
    title = f"Demand on {len(weights)} nights from {date_of(start)}, as shares of capacity"
    show_table(title, ["Method", "Error", "Root mean square", "Bias"], rows)
    print(f"The forests had weight on {np.count_nonzero(weights)} of those nights, and {max(weights):.2f} at most.")


if __name__ == "__main__":
    main()
