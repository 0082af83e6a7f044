"""`lockercap plan`: write the coming week's reservations and forecasts."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockercap.cli.options import AsOf, Data, MaxFailureRate, PolicyName, Workers
from lockercap.cli.terminal import progress_bars, say, show_table, warn
from lockercap.domain.clock import date_of, day_of
from lockercap.domain.errors import SolverError

if TYPE_CHECKING:
    from lockercap.planning.from_files import WrittenPlan


def register(app: typer.Typer) -> None:
    app.command()(plan)


def plan(
    data: Data,
    out: Annotated[Path, typer.Option(help="The folder for reservations, forecast, dwell and occupancy.")],
    as_of: AsOf = None,
    policy: PolicyName = None,
    max_failure_rate: MaxFailureRate = None,
    workers: Workers = None,
) -> None:
    """Reserve slots for the 7 days after the as-of date, which is the log's last day unless you give one."""
    from lockercap.planning.from_files import write_plan
    from lockercap.planning.worker_pool import cores

    with progress_bars() as progress:
        day = day_of(as_of) if as_of else None
        written = write_plan(
            data, out, day, workers or cores(), progress, policy=policy, max_failure_rate=max_failure_rate
        )
    warn(*written.quality.warnings())
    if written.as_of > written.last_day:
        warn(f"The log ends on {date_of(written.last_day)}, so the plan takes it that nothing has happened since.")
    _show(written, out)
    if written.errors:
        named = "; ".join(f"{locker}: {error}" for locker, error in written.errors.items())
        raise SolverError(f"These lockers are not in the plan. {named}")


def _show(written: WrittenPlan, out: Path) -> None:
    slots = written.totals.reserved_slots.unstack("date")
    week = written.totals.groupby("ship_option").sum()
    lockers = f"{written.lockers:,} locker{'s' * (written.lockers != 1)}"
    show_table(
        f"Slots reserved in {lockers}, as of {date_of(written.as_of)}",
        ["Ship option", *(f"{date_of(written.as_of + ahead):%a %d}" for ahead in range(1, 8)), "Demand", "To accept"],
        [
            [
                option,
                *(f"{each:,}" for each in row),
                *(f"{week[name][str(option)]:,.0f}" for name in ("demand", "accept_limit")),
            ]
            for option, row in slots.iterrows()
        ],
    )
    if written.overfull_lockers:
        say(f"Lockers with a day that is already booked full (see `overfull`): {written.overfull_lockers:,}.")
    say(f"Wrote reservations.csv, forecast.csv, dwell.csv and occupancy.csv to {out}")
