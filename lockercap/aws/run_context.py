"""What every shard must know of the run that it is part of."""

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
    FORMAT: ClassVar[tuple[str, int]] = ("night", 2)

    at: str
    as_of: int
    """The day that models and steering learn up to: the last that is whole everywhere, unless one was asked for."""
    same_day_for_all: bool
    is_fresh: bool
    """False where the run plans from a day that is long past."""
    settings: Settings
    options: tuple[str, ...]
    failure_cost: float
    warnings: tuple[str, ...]

    @property
    def instant(self) -> datetime:
        return datetime.fromisoformat(self.at)

    def cut_histories(self, history: History) -> Iterator[History]:
        """A shard as it was known to its lockers: one history for each day that some of them are planned from."""
        days = [
            self.as_of if self.same_day_for_all else last_whole_day(self.instant, locker.timezone)
            for locker in history.lockers
        ]
        for day in sorted(set(days)):
            part = history.select([number for number, each in enumerate(days) if each == day])
            yield part.as_known(day, self.settings.lost_after_days).with_options(self.options)
