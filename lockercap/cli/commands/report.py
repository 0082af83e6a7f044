"""`lockercap report`: what an operator would gain, as one HTML page."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lockercap.cli.experiments import DemandSource
from lockercap.cli.options import AsOf, Data, MaxFailureRate, RefitNights, Start, Workers
from lockercap.cli.terminal import progress_bars, say, warn
from lockercap.domain.clock import day_of
from lockercap.domain.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    data: Data,
    out: Annotated[Path, typer.Option(dir_okay=False, help="The HTML file to write.")],
    json_file: Annotated[
        Path | None, typer.Option("--json", dir_okay=False, help="Also write the page's figures to this JSON file.")
    ] = None,
    start: Start = None,
    days: Annotated[
        int | None, typer.Option(min=1, help="How many days to replay. Default: 28, or more on a small network.")
    ] = None,
    as_of: AsOf = None,
    max_failure_rate: MaxFailureRate = None,
    demand: DemandSource = "logged",
    title: Annotated[str | None, typer.Option(help="The network's name on the page. Default: its folder's.")] = None,
    synthetic: Annotated[
        bool, typer.Option("--synthetic", help="Label the data as synthetic, as a sample always is.")
    ] = False,
    refit_nights: RefitNights = None,
    workers: Workers = None,
) -> None:
    """Replay the log's last weeks under each policy, plan the week after --as-of, and show it all on one page."""
    from lockercap.evaluation.sample import is_sample
    from lockercap.ingest import read_dataset
    from lockercap.planning.worker_pool import cores
    from lockercap.report import make_document, run_study, summary, write_report

    if json_file and json_file.resolve() == out.resolve():
        raise InputError(f"--out and --json both name {out}: give the page and its figures a file each.")
    with progress_bars() as progress:
        dataset = read_dataset(data, progress, max_failure_rate=max_failure_rate, refit_nights=refit_nights)
        warn(*dataset.quality.warnings())
        first_day, last_known = (day_of(when) if when else None for when in (start, as_of))
        study = run_study(dataset, first_day, days, last_known, demand, workers or cores(), progress)
    document = make_document(study, title or _name_of(data), synthetic or is_sample(data))
    write_report(document, out, json_file)
    for line in summary(document):
        say(line)
    say(f"Report: {out}")


def _name_of(data: str) -> str:
    """The last part of the path only, as the page may be sent on."""
    path = Path(data).resolve()
    return path.parent.name if path.name == "lockercap.toml" else path.name.removesuffix(".toml")
