"""A simulation's results in the terminal."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lockercap.cli.terminal import say, show_table

if TYPE_CHECKING:
    import pandas as pd

    from lockercap.evaluation.simulation import Simulation

Row = Mapping[Any, Any]


def percent(share: float, style: str = ".1") -> str:
    """A share as a percentage, or "" for NaN. `style` is a format's sign and precision, such as "+.1"."""
    return "" if math.isnan(share) else f"{share:{style}%}"


def _gain(row: Row) -> str:
    """The gain, and half the width of its 95% interval in percentage points."""
    margin = (row["gain_high"] - row["gain"]) * 100
    return percent(row["gain"], "+.1") + (f" ±{margin:.1f}" if margin > 0 else "")


_COLUMNS: dict[str, Callable[[Row], str]] = {
    "Placed": lambda row: f"{row['placed']:,}",
    "Gain": _gain,
    "Weighted": lambda row: f"{row['weighted_placed']:,.0f} {percent(row['weighted_gain'], '+.1')}",
    "Failed": lambda row: f"{row['failed']:,} {percent(row['failure_rate'], '.2')}",
    "Rejected": lambda row: f"{row['rejected']:,}",
    "Unjustified": lambda row: f"{row['unjustified']:,}",
    "In use": lambda row: percent(row["utilisation"], ".0"),
    "As logged": lambda row: percent(row["fidelity"], ".0"),
    "Hindsight": lambda row: f"{row['hindsight']:,.0f}",
}


def show_results(result: Simulation, by: Sequence[str] = ()) -> None:
    """Print the summary, after a table for each of "locker" and "option" that is in `by`."""
    summary = result.summary
    columns = dict(_COLUMNS)
    if (summary.weighted_placed == summary.placed).all():
        del columns["Weighted"]
    if result.baseline is None:
        del columns["Gain"]
    if "locker" in by:
        _show("By locker", result.lockers.sort_values("locker_id", kind="stable"), {"locker_id": "Locker"}, columns)
    if "option" in by:
        _show(
            "By ship option",
            result.options.sort_values("ship_option", kind="stable"),
            {"ship_option": "Ship option"},
            columns,
        )
    del columns["Hindsight"]
    _show(f"{result.requests:,} requests in the {result.days} days from {result.start}", summary, {}, columns)
    if result.baseline:
        say(f"Gains are over {result.baseline}, with 95% intervals.")
    say(f"Knowing every pickup in advance would place {summary.hindsight[0]:,.0f}.")
    say(f"{result.drawn:,} outcomes are not in the log and were drawn from the models, the same for every policy.")


def _show(title: str, table: pd.DataFrame, keys: dict[str, str], columns: dict[str, Callable[[Row], str]]) -> None:
    keys = keys | {"policy": "Policy"}
    rows = [
        [*(row[key] for key in keys), *(cell(row) for cell in columns.values())] for row in table.to_dict("records")
    ]
    show_table(title, [*keys.values(), *columns], rows, text_columns=len(keys))
