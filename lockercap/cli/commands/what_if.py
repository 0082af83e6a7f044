"""`lockercap what-if`: a changed network beside the unchanged one."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lockercap.cli.experiments import DemandSource, open_experiment
from lockercap.cli.options import Data, Days, PolicyName, RefitNights, Start, Workers
from lockercap.cli.terminal import progress_bars, say, show_table
from lockercap.domain.errors import InputError

if TYPE_CHECKING:
    from lockercap.evaluation.analysis import ManualReservation, WhatIf

_CHANGES = "Changes"
_MEASURES = {
    "slots": "Slots",
    "requests": "Requests",
    "placed": "Parcels placed",
    "weighted_placed": "Weighted parcels",
    "rejected": "Requests rejected",
    "failed": "Failed deliveries",
    "failure_rate": "Failure rate",
    "sent_back": "Sent back by the window",
    "utilisation": "Slots in use",
}
_SHARES = ("failure_rate", "utilisation")
_MOST_LOCKERS = 20


def register(app: typer.Typer) -> None:
    app.command("what-if")(what_if)


def _change(help_text: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel=_CHANGES, **details)


def what_if(
    data: Data,
    scenario: Annotated[Path | None, _change("A scenario file. The flags add to it, or override it.")] = None,
    slots: Annotated[str | None, _change("Slots to add to each locker: 5, -5 or 10%.", metavar="AMOUNT")] = None,
    size: Annotated[str | None, _change("The size of those slots. Default: each locker's mix.")] = None,
    reserve: Annotated[
        list[str] | None, _change("Keep slots for a ship option: 8 or 25%. Repeat it.", metavar="OPTION=AMOUNT")
    ] = None,
    locker: Annotated[
        list[str] | None, _change("Apply --slots and --reserve here only. Repeat it.", metavar="ID")
    ] = None,
    reservations: Annotated[Path | None, _change("Reservations from a table like a plan's reservations.csv.")] = None,
    nested: Annotated[bool, _change("Keep reserved slots only from slower options.", "--nested")] = False,
    demand_factor: Annotated[float | None, _change("1.2 is a fifth more requests, and 0.8 a fifth fewer.")] = None,
    pickup_days: Annotated[int | None, _change("Days to collect a parcel, after the day of its delivery.")] = None,
    max_failure_rate: Annotated[float | None, _change("Another failure budget, such as 0.003.")] = None,
    start: Start = None,
    days: Days = 28,
    policy: PolicyName = None,
    demand: DemandSource = "logged",
    json_file: Annotated[Path | None, typer.Option("--json", help="Write every figure to this JSON file.")] = None,
    refit_nights: RefitNights = None,
    workers: Workers = None,
) -> None:
    """Replay some days with a change, beside the unchanged case on the same requests and random draws."""
    from lockercap.evaluation import analysis
    from lockercap.files import write_text
    from lockercap.planning.worker_pool import cores

    if size and slots is None:
        raise InputError("--size says which slots --slots adds: give that too.")
    if locker and slots is None and not reserve:
        raise InputError("--locker says where --slots and --reserve apply: give one of them too.")
    where, given = tuple(locker or ()), analysis.read_scenario(scenario) if scenario else analysis.Scenario()
    from_table = analysis.read_reservations(reservations) if reservations else ()
    changed = replace(
        given,
        slots=given.slots + (() if slots is None else (analysis.SlotChange(slots, where, size),)),
        reservations=(*given.reservations, *from_table, *(_reservation(each, where) for each in reserve or ())),
        nested=nested or given.nested,
        demand_factor=given.demand_factor if demand_factor is None else demand_factor,
        pickup_days=given.pickup_days if pickup_days is None else pickup_days,
        max_failure_rate=given.max_failure_rate if max_failure_rate is None else max_failure_rate,
    )
    changed.require_a_change()
    with progress_bars() as progress:
        experiment = open_experiment(data, start, days, demand, progress, policy=policy, refit_nights=refit_nights)
        result = analysis.what_if(experiment, changed, workers=workers or cores(), progress=progress)
    if json_file:
        write_text(json.dumps(result.to_json(), indent=1) + "\n", json_file)
    _show(result)


def _reservation(text: str, lockers: tuple[str, ...]) -> ManualReservation:
    from lockercap.evaluation.analysis import ManualReservation

    option, _, amount = text.rpartition("=")
    if not option:
        raise InputError(f"--reserve takes a ship option and its slots, such as same-day=8, not {text!r}.")
    return ManualReservation(option.strip(), amount.strip(), lockers)


def _show(result: WhatIf) -> None:
    rows = {row["measure"]: row for row in result.summary.to_dict("records")}
    if all(rows["weighted_placed"][case] == rows["placed"][case] for case in ("unchanged", "scenario")):
        del rows["weighted_placed"]
    if not rows["sent_back"]["scenario"]:
        del rows["sent_back"]
    say(f"What if: {'; '.join(result.changes)}\n", "bold")
    figures = ["Unchanged", "Scenario", "Difference", "95% interval"]
    placed = result.lockers[(result.lockers.measure == "placed") & (result.lockers.difference != 0)]
    if result.lockers.locker_id.nunique() > 1 and len(placed):
        most = placed.sort_values("difference", key=abs, ascending=False, kind="stable").head(_MOST_LOCKERS)
        cells = [[row["locker_id"], *_cells(row)] for row in most.to_dict("records")]
        show_table("Parcels placed, where they change most", ["Locker", *figures], cells)
    show_table(
        f"The {result.days} days from {result.start}, under {result.policy}",
        ["", *figures],
        [[label, *_cells(rows[name])] for name, label in _MEASURES.items() if name in rows],
    )
    for assumption in result.assumptions:
        say(assumption)


def _cells(row: dict[Any, Any]) -> list[str]:
    style = ".2%" if row["measure"] in _SHARES else ",.0f"
    known = not math.isnan(row["low"]) and row["low"] < row["high"]
    return [
        *(f"{row[case]:{style}}" for case in ("unchanged", "scenario")),
        f"{row['difference']:+z{style}}" if row["difference"] else "",
        f"{row['low']:+z{style}} to {row['high']:+z{style}}" if known else "",
    ]
