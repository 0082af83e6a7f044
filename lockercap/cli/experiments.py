"""The `--demand` flag and the set-up of an experiment, for the commands that replay a log."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from lockercap.cli.terminal import warn
from lockercap.domain.clock import date_of, day_of
from lockercap.domain.progress import Progress

if TYPE_CHECKING:
    from lockercap.evaluation.simulation import Experiment

DemandSource = Annotated[
    str,
    typer.Option(
        help="logged, or estimated: replace the log's rejected rows, which may be lost or repeated, by an estimate."
    ),
]


def open_experiment(
    data: str, start: datetime | None, days: int, demand: str, progress: Progress, **overrides: object
) -> Experiment:
    """Read the log at `data`, print its warnings, and prepare `days` from `start`, or its last days, for replay.

    The keywords override the log's `Settings`.
    """
    from lockercap.evaluation.simulation import last_days, prepare_experiment
    from lockercap.ingest import read_dataset

    dataset = read_dataset(data, progress, **overrides)
    warn(*dataset.quality.warnings())
    first_day = day_of(start) if start else last_days(dataset.history, days)
    if first_day + days - 1 > dataset.last_day:
        warn(f"The log ends on {date_of(dataset.last_day)}, before the last day to replay.")
    return prepare_experiment(dataset.history, dataset.settings, first_day, days, demand, progress)
