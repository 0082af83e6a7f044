"""The network-wide values that the prepare function works out once in a run, for every later step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from lockercap.domain.clock import last_whole_day
from lockercap.domain.history import History
from lockercap.domain.settings import Settings


@dataclass(frozen=True)
class RunContext:
    """A run's instant, as-of day, settings, ship options, failure cost and data-quality warnings."""

    FORMAT: ClassVar[tuple[str, int]] = ("night", 2)

    at: str
    """The instant that the run plans at, in ISO 8601."""
    as_of: int
    """The last day, counted from 1970, that the models and the failure cost learn from."""
    same_day_for_all: bool
    """Whether every locker is planned from `as_of`. If not, each is planned from its own last whole day."""
    is_fresh: bool
    """Whether the plans are recent enough to count in the FreshPlans metric."""
    settings: Settings
    options: tuple[str, ...]
    failure_cost: float
    warnings: tuple[str, ...]

    @property
    def instant(self) -> datetime:
        return datetime.fromisoformat(self.at)

    def cut_histories(self, history: History) -> Iterator[History]:
        """Yield a shard's lockers grouped by their as-of day, each group's history cut at that day."""
        days = [
            self.as_of if self.same_day_for_all else last_whole_day(self.instant, locker.timezone)
            for locker in history.lockers
        ]
        for day in sorted(set(days)):
            part = history.select([number for number, each in enumerate(days) if each == day])
            yield part.as_known(day, self.settings.lost_after_days).with_options(self.options)
