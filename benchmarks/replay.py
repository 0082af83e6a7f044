"""The replay loop beside a bare SimPy replay of the same events, which only counts slots.

The loop's time is all that `LockerReplay` does: ordering the events, each day's admission tables, every decision and
the slots. Fitting and nightly planning are outside it; `events` measures the whole.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any
from unittest.mock import patch

import numpy as np
import simpy

from benchmarks.measure import Stopwatch
from benchmarks.options import parser
from lockercap.cli.terminal import show_table
from lockercap.domain.clock import NEVER, day_of
from lockercap.domain.history import Parcels
from lockercap.evaluation.sample import sample_network
from lockercap.evaluation.simulation import Experiment, prepare_experiment, run_experiment
from lockercap.evaluation.simulation.locker_replay import LockerReplay

_DAYS, _ROUNDS = 15, 3


class BareLocker:
    """One SimPy process for each parcel. Every request is accepted."""

    def __init__(self, capacity: int, rows: Parcels, start: int) -> None:
        self.free, self.failed, self.events = capacity, 0, 0
        self.world = simpy.Environment(start)
        rows = rows.take((rows.accepted | (rows.requested >= start)) & (rows.failed == NEVER))
        rows = rows.take(np.minimum(rows.cancelled, rows.removed) >= start)
        times = (rows.requested, rows.cancelled, rows.delivered, rows.removed)
        for parcel in zip(*(each.tolist() for each in times), strict=True):
            self.world.process(self._parcel(*parcel))

    def _parcel(
        self, requested: float, cancelled: float, delivered: float, removed: float
    ) -> Generator[Any, Any, None]:
        world = self.world
        for time in (requested, min(cancelled, delivered)):
            if time >= world.now:
                yield world.timeout(time - world.now)
                self.events += 1
        if delivered == NEVER:
            return
        if not self.free:
            self.failed += 1
            return
        self.free -= 1
        yield world.timeout(max(removed - world.now, 0))
        self.events += 1
        self.free += 1


def bare_replay(experiment: Experiment) -> tuple[Stopwatch, int]:
    """The time that the SimPy replay takes, and the number of events that it plays."""
    watch, events, bounds = Stopwatch(), 0, experiment.history.bounds()
    with watch.running():
        for site, first, last in zip(experiment.history.lockers, bounds, bounds[1:], strict=False):
            locker = BareLocker(site.capacity, experiment.history.parcels.take(slice(first, last)), experiment.start)
            locker.world.run(experiment.end)
            events += locker.events
    return watch, events


def our_replay(experiment: Experiment, policy: str) -> Stopwatch:
    """The time spent inside `LockerReplay` while the experiment is run under one policy."""
    watch = Stopwatch()

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            with watch.running():
                return method(*arguments, **keywords)

        return call

    with patch.multiple(LockerReplay, __init__=timed(LockerReplay.__init__), run_day=timed(LockerReplay.run_day)):
        run_experiment(experiment, [policy], hindsight=False)
    return watch


def main() -> None:
    lockers = 6 if parser().parse_args().quick else 40
    sample = sample_network(lockers=lockers, weeks=18, trial_days=_DAYS, capacity=(60, 140))
    data = sample.dataset(refit_nights=_DAYS)
    experiment = prepare_experiment(data.history, data.settings, day_of(sample.trial_start), _DAYS)
    # A machine's speed drifts, so the three take turns, and each keeps its best round.
    rounds = []
    for _ in range(_ROUNDS):
        watch, events = bare_replay(experiment)
        rounds.append({"bare SimPy": watch} | {name: our_replay(experiment, name) for name in ("fcfs", "lockercap")})
    watches = {name: min((each[name] for each in rounds), key=lambda each: each.cpu) for name in rounds[0]}
    bare = watches["bare SimPy"]
    rows = [
        (name, f"{each.cpu:.2f}", f"{each.wall:.2f}", f"{events / each.cpu:,.0f}", f"{bare.cpu / each.cpu:.2f}")
        for name, each in watches.items()
    ]
    title = f"Replay loop: {events:,} events at {lockers} lockers in {_DAYS} days"
    show_table(title, ("Replay", "CPU, s", "Wall, s", "Events a CPU second", "Speed over SimPy's"), rows)


if __name__ == "__main__":
    main()
