"""Each nightly step's peak memory and CPU time against its Lambda setting, and from those a run's cost on AWS.

Every invocation is a cold one, in a process of its own, on moto's bucket and tables. Only that process is timed.
"""

from __future__ import annotations

import os
import tempfile
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.stack_estimate import LARGE, SERVICES, SMALL, WIDE, Measured, estimate, lambda_seconds
from benchmarks.stack_invocation import Usage, invoke
from lockercap.aws.bucket_layout import RunKeys, run_name
from lockercap.aws.upload import upload
from lockercap.cli.terminal import say, show_table
from lockercap.evaluation.sample import sample_network
from lockercap.local.emulator import Emulator, aws_emulator
from lockercap.local.stack import LocalStack

_LAST_DAY, _AT = date(2025, 10, 26), datetime(2025, 10, 27, 12, tzinfo=UTC)
_TIMEOUT_SECONDS = 900


class MeasuredRun:
    """One run's steps, invoked in the state machine's order, with the most that each used."""

    def __init__(self, aws: Emulator, data: Path) -> None:
        aws.reset()
        self._stack, self._keys = LocalStack(aws), RunKeys(run_name(_AT))
        self.usage: dict[str, Usage] = {}
        self.memory_mb: dict[str, int] = {}
        upload(self._stack.bucket, data)
        opening = {"request": {"at": _AT.isoformat()}, "execution": "", "started": datetime.now(UTC).isoformat()}
        self._step("open", "publish", step="open", **opening)
        self._step("list", "prepare", step="list")
        self.batches, self._shards = (
            len(self._stack.bucket.load_json(self._keys.work(f"{name}.json"))) for name in ("batches", "shards")
        )
        for batch in range(self.batches):
            self._step("split", "prepare", step="split", batch=batch)
        self._step("check", "prepare", step="check")

    def in_full(self) -> MeasuredRun:
        """Measure every remaining step. Only three shards are planned, as the network's size does not affect that."""
        for shard in range(self._shards):
            self._step("trace", "prepare", step="trace", shard=shard)
        self._step("settle", "prepare", step="settle")
        for shard in range(self._shards):
            self._step("assemble", "prepare", step="assemble", shard=shard)
        self._step("gather", "prepare", step="gather")
        for function in ("forecast", "dwell"):
            self._step(f"{function}: fit", function, step="fit")
        for shard in (0, self._shards // 2, self._shards - 1):
            for function in ("forecast", "dwell"):
                self._step(f"{function}: predict", function, step="predict", shard=shard)
            self._step("solve", "solve", shard=shard)
            self._step("publish", "publish", step="publish", shard=shard)
        for name in ("reconcile, first run", "reconcile"):
            self._step(name, "reconcile", shard=0)
        return self._closed()

    def network_steps_only(self) -> MeasuredRun:
        """Measure the steps that see all shards at once, on copies of the result of an idle shard."""
        bucket, keys, last = self._stack.bucket, self._keys, self._shards - 1
        for each_shard, folder, joining in (("trace", "traces", "settle"), ("assemble", "contributions", "gather")):
            for shard in (0, last):
                self._stack.invoke("PrepareFunction", {"step": each_shard, "run": keys.run, "shard": shard})
            result = bucket.read(keys.work(f"{folder}/{last}.lcap"))
            for shard in range(1, last):
                bucket.write(keys.work(f"{folder}/{shard}.lcap"), result)
            self._step(joining, "prepare", step=joining)
        return self._closed()

    def _closed(self) -> MeasuredRun:
        for shard in range(self._shards):
            self._stack.bucket.save_json(self._keys.result("publish", shard), {"published": 100, "errors": {}})
            self._stack.bucket.save_json(self._keys.result("reconcile", shard), {"mended": 0, "errors": {}})
        self._step("close", "publish", step="close")
        return self

    def _step(self, name: str, function: str, **event: Any) -> None:
        resource = f"{function.title()}Function"
        used = invoke(function, {"run": self._keys.run} | event, self._stack.variables(resource))
        most = self.usage.setdefault(name, used)
        most.update({each: max(value, most.get(each, 0)) for each, value in used.items()})
        self.memory_mb[name] = self._stack.configurations[resource]["MemorySize"]


def measure() -> Measured:
    with aws_emulator() as aws, tempfile.TemporaryDirectory() as scratch:
        os.environ.update(POWERTOOLS_LOG_LEVEL="ERROR", POWERTOOLS_METRICS_DISABLED="true")
        runs = {}
        for lockers in (SMALL, LARGE):
            data = Path(scratch, str(lockers))
            rows = sample_network(lockers=lockers, end=_LAST_DAY, trial_days=0).write(data)
            say(f"{lockers:,} synthetic lockers, 24 weeks, {rows:,} parcels ...")
            runs[lockers] = MeasuredRun(aws, data).in_full()
        say(f"{WIDE:,} lockers, with the log of the first {SMALL} ...")
        runs[WIDE] = MeasuredRun(aws, _widened(Path(scratch, str(SMALL)))).network_steps_only()
    steps = {lockers: run.usage for lockers, run in runs.items()}
    return Measured(steps, runs[LARGE].memory_mb, runs[LARGE].batches)


def _widened(data: Path) -> Path:
    """Add idle lockers to a data folder until it has WIDE of them."""
    lockers = pd.read_csv(data / "lockers.csv", dtype=str)
    idle = lockers.sample(WIDE - SMALL, replace=True, random_state=0)
    idle = idle.assign(locker_id=[f"~{number:06}" for number in range(len(idle))], zip="")
    pd.concat([lockers, idle]).to_csv(data / "lockers.csv", index=False)
    return data


def show(measured: Measured) -> None:
    rows = []
    for step, memory in measured.memory_mb.items():
        used = [measured.steps[lockers].get(step) for lockers in (SMALL, LARGE, WIDE)]
        figures = [f"{each['mib']:.0f} MiB, {each['seconds']:.1f} s" if each else "" for each in used]
        most_memory = max(each["mib"] for each in used if each) / memory
        most_time = max(lambda_seconds(each, memory) for each in used if each) / _TIMEOUT_SECONDS
        rows.append([step, *figures, memory, f"{most_memory:.0%}", f"{most_time:.0%}"])
    sizes = [f"{lockers:,} lockers" for lockers in (SMALL, LARGE, WIDE)]
    show_table("Peak memory and CPU time", ["Step", *sizes, "Setting, MB", "Of its memory", "Of its time"], rows)

    rows = []
    for first_run in (False, True):
        for lockers in (1_000, 10_000, 100_000):
            cost = estimate(measured, lockers, first_run)
            dollars = [f"${each:.2f}" for each in (*cost.dollars.values(), sum(cost.dollars.values()))]
            rates = [f"{each:,.0f}" for each in (cost.writes_a_second, cost.reads_a_second)]
            rows.append([f"{lockers:,}" + ", first run" * first_run, f"{cost.minutes:.0f}", *dollars, *rates])
    headers = ["Lockers", "Minutes", *SERVICES, "In all", "Write units a second", "S3 reads a second"]
    show_table("A run on AWS, on paper", headers, rows)


def main() -> None:
    show(measure())


if __name__ == "__main__":
    main()
