"""`lockercap capacity`: where extra slots would win the most parcels."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockercap.cli.experiments import DemandSource, open_experiment
from lockercap.cli.options import Data, Days, MaxFailureRate, RefitNights, Start, Workers
from lockercap.cli.terminal import progress_bars, say, show_table

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_ROWS = 20


def register(app: typer.Typer) -> None:
    app.command()(capacity)


def capacity(
    data: Data,
    slots: Annotated[str, typer.Option(metavar="AMOUNT", help="The slots to add to a locker: 5, or 10%.")] = "5",
    size: Annotated[str | None, typer.Option(help="The size of those slots. Default: each locker's mix.")] = None,
    check: Annotated[int, typer.Option(min=0, help="Replay this many of the first lockers with the slots.")] = 20,
    out: Annotated[Path | None, typer.Option(help="Write every locker's row to this CSV file.")] = None,
    start: Start = None,
    days: Days = 28,
    max_failure_rate: MaxFailureRate = None,
    demand: DemandSource = "logged",
    refit_nights: RefitNights = None,
    workers: Workers = None,
) -> None:
    """Rank the lockers by the parcels a week that extra slots would win, and check the first in the simulator."""
    from lockercap.evaluation.analysis import rank_capacity
    from lockercap.files import write_csv
    from lockercap.planning.worker_pool import cores

    with progress_bars() as progress:
        experiment = open_experiment(
            data, start, days, demand, progress, max_failure_rate=max_failure_rate, refit_nights=refit_nights
        )
        ranking = rank_capacity(experiment, slots, size, check, workers or cores(), progress)
    if out:
        write_csv(ranking.round(2), out)
    _show(ranking, max(check, _FEWEST_ROWS))


def _show(ranking: pd.DataFrame, most: int) -> None:
    checked = ranking.dropna(subset="simulated")
    columns = {"estimated": "Estimated"}
    if not ranking.estimated.equals(ranking.weighted_estimated):
        columns["weighted_estimated"] = "Weighted"
    if len(checked):
        columns["simulated"] = "Simulated"
    rows = [
        [
            row["locker_id"],
            f"{row['capacity']} + {row['extra_slots']}",
            *("" if math.isnan(row[name]) else f"{row[name]:z.1f}" for name in columns),
            *[f"{row['low']:z.1f} to {row['high']:z.1f}" if row["low"] < row["high"] else ""] * bool(len(checked)),
        ]
        for row in ranking.head(most).to_dict("records")
    ]
    headers = ["Locker", "Slots", *columns.values(), *["95% interval"] * bool(len(checked))]
    show_table("Parcels a week that extra slots would win", headers, rows)
    if len(ranking) > most:
        say(f"These are the first {most} of {len(ranking):,} lockers; --out writes them all.")
    if len(checked):
        say(
            f"Where both were run, the estimate is {checked.estimated.sum():,.0f} parcels a week in all and the "
            f"simulator finds {checked.simulated.sum():,.0f}. They differ by "
            f"{(checked.estimated - checked.simulated).abs().mean():.1f} at the average locker."
        )
