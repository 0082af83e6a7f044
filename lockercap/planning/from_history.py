"""From a log that is in memory to a week's plan tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import pandas as pd

from lockercap.domain.history import History
from lockercap.domain.progress import Progress, quietly
from lockercap.domain.settings import Settings
from lockercap.ingest import Quality
from lockercap.learning.batches import batches
from lockercap.planning.nightly_run import NetworkInputs, ShardReader, plan_shards, prepare_network
from lockercap.planning.plan_tables import PlanTables
from lockercap.planning.worker_pool import WorkerPool

_SHARD_LOCKERS = 100


@dataclass(frozen=True)
class WeekPlan:
    """The published tables for the 7 days after `as_of`."""

    as_of: int
    tables: PlanTables
    errors: dict[str, str]
    """Why a locker is not in the tables, by its id."""


def plan_week(
    history: History, settings: Settings, as_of: int, workers: int = 1, progress: Progress = quietly
) -> WeekPlan:
    """Plan every locker from what was known by the end of day `as_of`."""
    shards = _shards(history)
    with WorkerPool(min(workers, len(shards))) as pool:
        inputs, _ = prepare_network(shards, history.lockers, settings, as_of, pool, progress)
        parts = list(plan_shards(shards, inputs, pool, _by_name, progress))
    tables = {name: pd.concat([each.output[name] for each in parts], ignore_index=True) for name in parts[0].output}
    return WeekPlan(as_of, PlanTables(**tables), {name: why for each in parts for name, why in each.errors.items()})


def network_inputs(history: History, settings: Settings, as_of: int) -> NetworkInputs:
    """The models and the failure cost that `plan_week` would plan with."""
    with WorkerPool(1) as pool:
        return prepare_network(_shards(history), history.lockers, settings, as_of, pool, quietly)[0]


def _shards(history: History) -> list[ShardReader]:
    return [partial(_read, batch) for batch in batches(history, _SHARD_LOCKERS)]


def _read(history: History) -> tuple[History, Quality]:
    return history, Quality()


def _by_name(_shard: int, tables: PlanTables) -> dict[str, pd.DataFrame]:
    return tables.by_name()
