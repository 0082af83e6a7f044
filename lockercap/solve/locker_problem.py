"""The input to one locker's LP: all that is known of it when its plan is made."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lockercap.admission.future_load import slots_from_size
from lockercap.domain.arrays import Floats
from lockercap.domain.forecasts import DemandForecast, StayForecast
from lockercap.domain.locker import Locker
from lockercap.domain.settings import Settings, weights_of
from lockercap.domain.state import LockerState


@dataclass(frozen=True)
class LockerProblem:
    """A locker as `first_day` starts, with its forecasts and the cost of a failed delivery, in parcels."""

    locker: Locker
    first_day: int
    options: tuple[str, ...]
    state: LockerState
    demand: DemandForecast
    stay: StayForecast
    failure_cost: float
    settings: Settings

    @property
    def weights(self) -> Floats:
        """[S] What a placed parcel of each ship option is worth."""
        return np.array(weights_of(self.options, self.settings), dtype=float)

    @property
    def overdue_days(self) -> int:
        return self.settings.overdue_days

    @cached_property
    def tables(self) -> dict[type, Any]:
        """Tables that the solver has built and admission would build again, by their type."""
        return {}

    def capacities(self) -> Floats:
        """[H] The slots that work on each day."""
        return slots_from_size(self.locker, self.first_day)[:, 0]
