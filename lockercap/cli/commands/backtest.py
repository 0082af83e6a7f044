"""`lockercap backtest`: forecast past nights again, and score them beside the baselines."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockercap.cli.options import Data, Days, RefitNights, Start, Workers
from lockercap.cli.results import percent
from lockercap.cli.terminal import progress_bars, say, show_table, warn
from lockercap.domain.clock import PLAN_DAYS, date_of, day_of

if TYPE_CHECKING:
    from lockercap.evaluation.backtest import Backtest

_NAMES = {
    "four_week_mean": "four-week mean",
    "four_week_shares": "four-week shares",
    "same_day": "all leave the same day",
}


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    data: Data,
    start: Start = None,
    days: Days = 14,
    out: Annotated[Path | None, typer.Option(help="The folder for every night's forecasts, and the scores.")] = None,
    lockers: Annotated[int | None, typer.Option(min=1, max=5000, help="Use only this many lockers.")] = None,
    country: Annotated[str | None, typer.Option(help="Use its public holidays where a locker names none.")] = None,
    refit_nights: RefitNights = None,
    workers: Workers = None,
) -> None:
    """Plan past nights again and score the forecasts beside the baselines. Default: the last that can be scored."""
    from lockercap.evaluation.backtest import run_backtest
    from lockercap.files import output_folder, write_csv
    from lockercap.ingest import read_dataset
    from lockercap.planning.training_sample import training_sample
    from lockercap.planning.worker_pool import cores

    with progress_bars() as progress:
        dataset = read_dataset(data, progress, country=country, refit_nights=refit_nights)
        warn(*dataset.quality.warnings())
        history, settings = dataset.history, dataset.settings
        if lockers:
            history = training_sample(history, None, replace(settings, training_lockers=lockers))
        first_day = day_of(start) if start else history.last_day + 2 - days - PLAN_DAYS
        result = run_backtest(history, settings, first_day, days, progress, workers=workers or cores())
    if out:
        with output_folder(out) as folder:
            for name, table in result.by_name().items():
                write_csv(table.round(4), folder / f"{name}.csv")

    count = len(history.lockers)
    say(f"{days:,} night{'s' * (days != 1)} from {date_of(first_day)}, at {count:,} locker{'s' * (count != 1)}.\n")
    if result.demand.empty:
        warn(f"The log is whole only up to {date_of(history.last_day)}, so nothing can be scored.")
    else:
        _show_demand(result)
        _show_dwell(result)
        _show_load(result)
    if out:
        say(f"Wrote occupancy.csv, the scores and the tables behind them to {out}")


def _name(method: str) -> str:
    return _NAMES.get(method, method.replace("_", " "))


def _show_demand(result: Backtest) -> None:
    demand = result.demand
    columns = {"error": "Error", "bias": "Bias", "day_1": "Day 1", "day_3": "Day 3", "day_7": "Day 7"}
    if demand.any_rejected.any():
        columns["error_unrejected"] = "None rejected"
    rows = [
        [_name(row["method"]), *(percent(row[name], "+.2" if name == "bias" else ".2") for name in columns)]
        for row in result.demand_scores.to_dict("records")
    ]
    show_table("Demand by option and day: |actual - forecast| / capacity", ["Method", *columns.values()], rows)
    if demand.estimated.any():
        say(
            f"Rejections are logged unreliably, so {demand.estimated.sum() / demand.actual.sum():.1%} of actual demand "
            "is our own estimate, which favours us. The last column scores only the days with no rejection.\n"
        )


def _show_dwell(result: Backtest) -> None:
    rows = [
        [_name(row["method"]), percent(row["pickup_error"], ".2"), f"{row['log_loss']:.3f}"]
        for row in result.dwell_scores.dropna().to_dict("records")
    ]
    if rows:
        show_table("Dwell: |actual - expected pickups| / capacity", ["Method", "Pickup error", "Log loss"], rows)


def _show_load(result: Backtest) -> None:
    rows = [
        [row["days_ahead"], f"{row['error']:.2f}", f"{row['last_week_error']:.2f}", percent(row["covered"], ".0")]
        for row in result.load_scores.to_dict("records")
    ]
    headers = ["Days ahead", "Error", "As a week before", "Within p10 to p90"]
    show_table("Parcels inside at each day's fullest hour", headers, rows)
    say("The load is forecast as if each night's plan decided requests. Where the log differs, that counts as error.\n")
