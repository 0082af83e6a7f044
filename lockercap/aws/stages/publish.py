"""The publish stage: a run's first step, each shard's last, and the run's result."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import asdict
from datetime import UTC, timedelta
from typing import Any

from botocore.exceptions import ClientError

from lockercap.aws.bucket import Bucket, side_by_side
from lockercap.aws.bucket_layout import RunKeys, run_name
from lockercap.aws.forecast_errors import forecast_errors
from lockercap.aws.manifest import Manifest, RunProblem
from lockercap.aws.plans import plan_key
from lockercap.aws.plans_writer import Edition, Publisher
from lockercap.aws.run_context import RunContext
from lockercap.aws.step_events import Failure, Note, Open
from lockercap.domain.clock import date_of
from lockercap.domain.history import History
from lockercap.planning.solve_lockers import SolvedPlans

_MESSAGE_LENGTH = 2000


class Runs:
    def __init__(self, store: Bucket, publisher: Publisher, retention_days: int) -> None:
        self._store, self._publisher, self._retention = store, publisher, timedelta(days=retention_days)

    def open(self, event: Open) -> tuple[str, bool]:
        """The run's name, and whether another execution has claimed it already."""
        at = (event.request.at or event.started).astimezone(UTC).replace(microsecond=0)
        run, asked = run_name(at), event.request.as_of
        manifest = Manifest(run=run, execution=event.execution, started=event.started, at=at, asked_as_of=asked)
        try:
            self._store.s3.put_object(
                Bucket=self._store.bucket, Key=RunKeys(run).manifest, Body=manifest.to_bytes(), IfNoneMatch="*"
            )
        except ClientError as error:
            if error.response["Error"]["Code"] != "PreconditionFailed":
                raise
            # The claim may be this execution's own, from an attempt whose reply was lost.
            return run, Manifest.load(self._store, run).execution != event.execution
        return run, False

    def publish(self, run: str, shard: int) -> None:
        store, keys = self._store, RunKeys(run)
        if (manifest := Manifest.load(store, run)).status == "rolled back":
            return
        solved, errors = store.load(SolvedPlans, keys.plans(shard)), []
        for history in store.load(RunContext, keys.night).cuts(store.load(History, keys.history(shard))):
            records = side_by_side(lambda each: self._publisher.records(plan_key(each.locker_id)), history.lockers)
            errors += forecast_errors(history, records)
        publication = self._publisher.publish(solved.plans, self._edition(manifest, keys.plans(shard)))
        publication.errors |= solved.errors
        result = asdict(publication) | {"error_sum": sum(errors), "error_count": len(errors)}
        store.save_json(keys.result("publish", shard), result)

    def note(self, event: Note) -> None:
        """Keep a step's failure for the run's result."""
        shard = None if event.stage in ("read", "compact") else event.shard
        problem = RunProblem(stage=event.stage, message=_explain(event.error), shard=shard)
        self._store.save_json(RunKeys(event.run).result(f"failure/{event.stage}", event.shard), problem.model_dump())

    def close(self, run: str) -> tuple[Manifest, bool]:
        """The finished manifest, and whether its plans are for the coming day."""
        store, keys = self._store, RunKeys(run)
        manifest, night = Manifest.load(store, run), store.load(RunContext, keys.night)
        shards = store.load_json(keys.lockers)
        results, drifts = self._results(keys, "publish"), self._results(keys, "reconcile")
        totals, manifest.ledger = _totals(results), dict(_totals(drifts))
        manifest.as_of, manifest.warnings = date_of(night.as_of), list(night.warnings)
        manifest.shards, manifest.lockers = len(shards), sum(map(len, shards))
        manifest.published, manifest.superseded = totals["published"], totals["superseded"]
        if totals["error_count"]:
            manifest.forecast_error = round(100 * totals["error_sum"] / totals["error_count"], 3)
        manifest.problems = self._problems(keys, shards, results, drifts)
        planned = manifest.published + manifest.superseded
        manifest.status = "published" if planned == manifest.lockers else "partial" if planned else "failed"
        if manifest.published:
            self._publisher.announce(night.as_of, self._edition(manifest))
        manifest.save(store)
        return manifest, night.is_fresh

    def fail(self, run: str, failure: Failure) -> Manifest:
        manifest, keys = Manifest.load(self._store, run), RunKeys(run)
        causes = self._noted(keys, "read") or [RunProblem(stage="run", message=_explain(failure))]
        manifest.status, manifest.problems = "failed", causes + self._noted(keys, "prepare")
        manifest.save(self._store)
        return manifest

    def _edition(self, manifest: Manifest, source: str = "") -> Edition:
        return Edition(manifest.run, manifest.at, manifest.started + self._retention, source)

    def _results(self, keys: RunKeys, stage: str) -> dict[int, Any]:
        folder = keys.results(stage)
        shards = [int(key.removeprefix(folder).removesuffix(".json")) for key in self._store.sizes(folder)]
        return dict(
            zip(shards, side_by_side(lambda k: self._store.load_json(keys.result(stage, k)), shards), strict=True)
        )

    def _noted(self, keys: RunKeys, *stages: str) -> list[RunProblem]:
        return [RunProblem(**each) for stage in stages for each in self._results(keys, f"failure/{stage}").values()]

    def _problems(
        self, keys: RunKeys, shards: list[list[str]], results: dict[int, Any], drifts: dict[int, Any]
    ) -> list[RunProblem]:
        noted = {each.shard: each for each in self._noted(keys, "prepare", "plan")}
        problems = []
        for shard, lockers in enumerate(shards):
            if shard not in results:
                unexplained = RunProblem(stage="plan", message="It stopped with no word; see the logs.", shard=shard)
                problems.append(noted.get(shard, unexplained).model_copy(update={"lockers": lockers}))
            for locker, message in results.get(shard, {}).get("errors", {}).items():
                problems.append(RunProblem(stage="plan", message=message, shard=shard, lockers=[locker]))
            for locker, message in drifts.get(shard, {}).get("errors", {}).items():
                problems.append(RunProblem(stage="reconcile", message=f"{locker}: {message}", shard=shard))
        return problems + self._noted(keys, "reconcile", "compact")


def _totals(results: dict[int, Any]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for result in results.values():
        totals.update({name: value for name, value in result.items() if isinstance(value, int | float)})
    return totals


def _explain(failure: Failure) -> str:
    """Lambda wraps an error's message in JSON, beside its stack trace."""
    try:
        message = json.loads(failure.cause)["errorMessage"]
    except (ValueError, KeyError, TypeError):
        message = failure.cause
    kind = "" if failure.error in ("InputError", "SettingsError") else f"{failure.error}: "
    return f"{kind}{message}"[:_MESSAGE_LENGTH]
