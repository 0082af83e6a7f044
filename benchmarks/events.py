"""Three million events in 15 days under the default policy, with every night's plan, on all cores."""

from __future__ import annotations

import numpy as np

from benchmarks.measure import Stopwatch, sample_files
from benchmarks.options import parser
from lockercap.cli.terminal import say, show_table
from lockercap.evaluation.simulation import Experiment, last_days, prepare_experiment, run_experiment
from lockercap.ingest import read_dataset
from lockercap.planning.worker_pool import cores

_DAYS = 15


def _events(experiment: Experiment) -> int:
    """The requests, cancellations, deliveries and pickups in the experiment's days, if every request is accepted."""
    rows = experiment.history.parcels
    times = (rows.requested, rows.cancelled, rows.delivered, rows.removed)
    return int(sum(np.count_nonzero((each >= experiment.start) & (each < experiment.end)) for each in times))


def main() -> None:
    options = parser().parse_args()
    lockers = 30 if options.quick else 1500
    reading, fitting, replaying = Stopwatch(), Stopwatch(), Stopwatch()
    flags = ("--weeks", 18, "--trial-days", _DAYS, "--capacity", 60, 140)
    with sample_files(options.keep, lockers, *flags) as folder, reading.running():
        data = read_dataset(folder)
    with fitting.running():
        experiment = prepare_experiment(data.history, data.settings, last_days(data.history, _DAYS), _DAYS)
    with replaying.running():
        result = run_experiment(experiment, [data.settings.policy], cores(), hindsight=False)
    steps = {
        "read the log": reading,
        "fit the models": fitting,
        f"{_DAYS} nights and days, and the scores": replaying,
        "in all": Stopwatch(reading.cpu + fitting.cpu + replaying.cpu, reading.wall + fitting.wall + replaying.wall),
    }
    title = f"{_events(experiment):,} events at {lockers:,} lockers, on {cores()} cores"
    show_table(title, ("Step", "CPU, s", "Wall, s"), [(name, *each.cells()) for name, each in steps.items()])
    say(f"It decided {result.requests:,} requests, and rejected {result.summary.rejected[0]:,}.\n")


if __name__ == "__main__":
    main()
