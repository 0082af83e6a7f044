"""A history a few lockers at a time, so that the models' grids stay small enough for the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lockercap.domain.history import History


def batches(history: History, lockers: int) -> Iterator[History]:
    """The history in order, at most `lockers` at a time. Batches are views of its parcels; `select` would copy."""
    bounds = history.bounds()
    for first in range(0, len(history.lockers), lockers):
        end = min(first + lockers, len(history.lockers))
        rows = history.parcels.take(slice(bounds[first], bounds[end]))
        home = history.home.take((history.home.locker >= first) & (history.home.locker < end))
        yield replace(
            history,
            lockers=history.lockers[first:end],
            parcels=replace(rows, locker=rows.locker - first),
            home=replace(home, locker=home.locker - first),
        )
