"""Printing the manifests of the stack's runs in the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lockercap.cli.terminal import complain, say, show_table, warn

if TYPE_CHECKING:
    from lockercap.aws.manifest import Manifest, RunProblem

_PROBLEMS_SHOWN = 20
_LOCKERS_SHOWN = 5


def show_runs(manifests: Sequence[Manifest]) -> None:
    """Print a table with one row for each run."""
    rows = [
        (each.run, each.status, each.as_of or "", each.lockers, each.published, len(each.problems))
        for each in manifests
    ]
    show_table("Runs", ("Run", "Status", "As of", "Lockers", "Published", "Problems"), rows, text_columns=3)


def show_run(manifest: Manifest) -> None:
    """Print one run's status, counts, warnings and first problems."""
    say(f"Run {manifest.run}: {manifest.status}", "bold")
    if manifest.as_of:
        say(f"Lockers published: {manifest.published} of {manifest.lockers}, as of {manifest.as_of}")
    if manifest.superseded:
        say(f"Lockers that keep a newer plan: {manifest.superseded}")
    if manifest.forecast_error is not None:
        say(f"Error of earlier demand forecasts: {manifest.forecast_error:.1f}% of capacity")
    if changes := [f"{count} {change}" for change, count in manifest.ledger.items() if count]:
        say(f"Parcels in the ledger: {', '.join(changes)}")
    warn(*manifest.warnings)
    for problem in manifest.problems[:_PROBLEMS_SHOWN]:
        complain(problem.message, _heading(problem))
    if len(manifest.problems) > _PROBLEMS_SHOWN:
        say(f"`lockercap status {manifest.run} --json` lists all {len(manifest.problems)} problems.")


def _heading(problem: RunProblem) -> str:
    more = len(problem.lockers) - _LOCKERS_SHOWN
    lockers = ", ".join(map(repr, problem.lockers[:_LOCKERS_SHOWN])) + (f" and {more} more" if more > 0 else "")
    shard = "" if problem.shard is None else f" in shard {problem.shard}"
    return f"No new plan for {lockers}" if lockers else f"Failed to {problem.stage}{shard}"
