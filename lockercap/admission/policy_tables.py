"""A plan's tables for one day, worked out once and kept with the plan, and the load that a state puts on them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from lockercap.admission.future_load import at_least
from lockercap.admission.presence import Presence
from lockercap.domain.arrays import Floats
from lockercap.domain.locker import Closure
from lockercap.domain.option_pooling import POOL
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import Cohort, LockerState

T = TypeVar("T")
_SPARE_COHORTS = 24


class PolicyTables(ABC):
    """What every policy's tables share: where to find a cohort's chances, and which sizes it competes for."""

    presence: Presence

    def __init__(self, plan: LockerPlan, today: int, closures: tuple[Closure, ...]) -> None:
        self.first_day, self.today = plan.as_of + 1, today
        self.locker = plan.locker.with_closures(closures) if closures else plan.locker
        self.solved_with: dict[type, Any] = {} if today or closures else plan.tables
        """The solver's own tables, where the plan was made in this process and they still hold."""
        self.options = {name: number for number, name in enumerate(plan.options)}
        self._stand_in = self.options.get(POOL, int(plan.demand.lead_days.argmax()))
        """The option that one which the plan lacks is counted as: the pool, or else the slowest."""
        self._sizes = {name: number for number, name in enumerate(self.locker.sizes)}
        self.competes: Floats = np.concatenate([np.tri(len(self._sizes)), at_least(plan.demand.size_mix)])
        """[kind, Z] A row for each size, then one for each option's parcels of unknown size."""
        self._profiles: dict[Cohort, Floats] = {}

    def place(self, cohort: Cohort) -> tuple[int, int, int]:
        """A cohort's option, its row in `presence` and its row in `competes`."""
        name, size, stage, day = cohort
        option = self.options.get(name, self._stand_in)
        return option, self.presence.row(option, stage, day), self._sizes.get(size or "", len(self._sizes) + option)

    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """A profile's views, which are the hours or days that a load can be asked for, and its columns."""

    @abstractmethod
    def make_profile(self, option: int, row: int, kind: int) -> Floats: ...

    def profile(self, cohort: Cohort) -> Floats:
        """[views, columns] The load of one parcel."""
        profile = self._profiles.get(cohort)
        if profile is None:
            profile = self._profiles[cohort] = self.make_profile(*self.place(cohort))
        return profile

    def load(self, state: LockerState, view: int) -> Floats:
        """[columns] The load of the parcels accepted so far."""
        counts, memo = state.counts, state.memo
        cohorts = len(counts)
        if memo is None or memo[0] is not self or memo[1] < cohorts:
            fits = memo is not None and memo[0] is self and cohorts <= memo[2].shape[1]
            views, columns = self.shape()
            known, table = memo[1:] if fits else (0, np.empty((views, cohorts + _SPARE_COHORTS, columns)))
            for number, cohort in enumerate(islice(counts, known, None), known):
                table[:, number] = self.profile(cohort)
            memo = state.memo = self, cohorts, table
        load: Floats = np.fromiter(counts.values(), float, cohorts).dot(memo[2][view, :cohorts])
        return load


def tables_for(kind: type[T], plan: LockerPlan, state: LockerState, at: float) -> T:
    """The tables of `kind` for the day of `at`, made on first use."""
    day, kept = int(at), plan.tables.get(kind)
    if kept is None or kept[0] != day or kept[1] != state.closures:
        made = kind(plan, max(day - plan.as_of - 1, 0), state.closures)  # type: ignore[call-arg]
        kept = plan.tables[kind] = day, state.closures, made
    tables: T = kept[2]
    return tables
