"""`lockercap explain`: the load, risk and reservation behind a decision."""

from __future__ import annotations

import shutil
import textwrap
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from lockercap.cli.experiments import DemandSource
from lockercap.cli.options import DATE_FORMATS, AsOf, Data, Days, MaxFailureRate, PolicyName, RefitNights, Start
from lockercap.cli.terminal import progress_bars, say, show_table, warn
from lockercap.domain.clock import day_of
from lockercap.domain.errors import InputError

if TYPE_CHECKING:
    from lockercap.evaluation.analysis import Explanation

_WIDEST = 100


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    data: Data,
    parcel: Annotated[str | None, typer.Option(metavar="ID", help="A parcel whose request is replayed.")] = None,
    locker: Annotated[str | None, typer.Option(metavar="ID", help="A locker, in place of a parcel.")] = None,
    date: Annotated[
        datetime | None,
        typer.Option("--date", formats=DATE_FORMATS, metavar="DATE", help="The locker's day. Default: the next."),
    ] = None,
    as_of: AsOf = None,
    start: Start = None,
    days: Days = 28,
    policy: PolicyName = None,
    max_failure_rate: MaxFailureRate = None,
    demand: DemandSource = "logged",
    refit_nights: RefitNights = None,
) -> None:
    """Say in plain words why a parcel got its answer, or how a locker stands on a day.

    A parcel or a past day is replayed as by `simulate`. A day after the log, or after --as-of, is planned as by `plan`.
    """
    from lockercap.evaluation.analysis import explain_parcel, explain_planned_day, explain_replayed_day
    from lockercap.evaluation.analysis.explain import day_requested, days_around
    from lockercap.evaluation.analysis.name_lookup import locker_names
    from lockercap.evaluation.simulation import prepare_experiment
    from lockercap.ingest import read_dataset

    if (parcel is None) == (locker is None) or (parcel is not None and (date or as_of)):
        raise InputError("Give either --parcel ID, or --locker ID with --date DATE.")
    if as_of and start:
        raise InputError("--as-of plans from the log and --start replays it: give one of them.")
    with progress_bars() as progress:
        dataset = read_dataset(
            data, progress, policy=policy, max_failure_rate=max_failure_rate, refit_nights=refit_nights
        )
        warn(*dataset.quality.warnings())
        history, known = dataset.history, day_of(as_of) if as_of else dataset.last_day
        if locker is None:
            day = day_requested(history, str(parcel), demand)
        else:
            day = day_of(date) if date else day_of(start) if start else known + 1
            locker_names(history).find(locker)  # Before the models are fitted.
        if locker is not None and not start and (as_of or day > known):
            explanation = explain_planned_day(history, dataset.settings, locker, day, known)
        else:
            first_day, days = (day_of(start), days) if start else days_around(history, day, days)
            experiment = prepare_experiment(history, dataset.settings, first_day, days, demand, progress)
            if locker is None:
                explanation = explain_parcel(experiment, str(parcel), progress)
            else:
                explanation = explain_replayed_day(experiment, locker, day, progress)
    _show(explanation)


def _show(explanation: Explanation) -> None:
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
    say(explanation.title, "bold")
    say(f"{explanation.basis}\n")
    for section in explanation.sections:
        say(textwrap.fill(f"{section.heading}: {section.text}", width, subsequent_indent="  ", break_on_hyphens=False))
        if section.table is not None:
            names = sum(name in ("Ship option", "Size", "Answer") for name in section.table)
            say("")
            show_table("", list(section.table.columns), section.table.itertuples(index=False), names)
