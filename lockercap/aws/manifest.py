"""A run's manifest: what it was asked to do, and how it went."""

from __future__ import annotations

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from lockercap.aws.bucket import Bucket
from lockercap.aws.bucket_layout import RunKeys
from lockercap.domain.errors import FormatError

_LOCKERS_IN_SUMMARY = 50


class RunProblem(BaseModel):
    stage: str
    message: str
    shard: int | None = None
    lockers: list[str] = []
    """Those that keep their last plan because of it."""


class Manifest(BaseModel):
    version: Literal[1] = 1
    run: str
    status: Literal["running", "published", "partial", "failed", "rolled back"] = "running"
    execution: str
    started: datetime
    at: datetime
    asked_as_of: date | Literal["log"] | None = None
    as_of: date | None = None
    """Lockers whose day had already turned are planned from the day after this."""
    lockers: int = 0
    shards: int = 0
    published: int = 0
    superseded: int = 0
    """Lockers that keep the plan of a newer run."""
    forecast_error: float | None = None
    """How far earlier plans' demand was from the log on the as-of day, as a percentage of capacity."""
    ledger: dict[str, int] = {}
    """What reconciliation changed."""
    problems: list[RunProblem] = []
    warnings: list[str] = []
    """What the checks of the log found."""

    @staticmethod
    def load(bucket: Bucket, run: str) -> Manifest:
        try:
            return Manifest.model_validate_json(bucket.read(RunKeys(run).manifest))
        except ValidationError as error:
            raise FormatError(f"The manifest of run {run} is damaged, or from a later release.") from error

    def save(self, bucket: Bucket) -> None:
        bucket.write(RunKeys(self.run).manifest, self.to_bytes())

    def summary(self) -> dict[str, Any]:
        """Small enough to be an execution's output, however many lockers failed."""
        unplanned = [locker for problem in self.problems for locker in problem.lockers]
        return self.model_dump(include={"run", "status", "published", "superseded"}) | {
            "unplanned": len(unplanned),
            "first_unplanned": unplanned[:_LOCKERS_IN_SUMMARY],
            "manifest": RunKeys(self.run).manifest,
        }

    def to_bytes(self) -> bytes:
        return self.model_dump_json(indent=1).encode()
