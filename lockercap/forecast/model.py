"""What is learnt from a sample of the network, and then serves every locker."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, Self

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.learning.forest import Forest

PAST_DAYS = 112
"""A forecast rests on the requests of the last 16 weeks."""
LEADS = OUTLOOK_DAYS + 1
"""The last lead stands for every longer one."""
MINUTES = 24 * 60


@dataclass(frozen=True)
class ByOption:
    """Arrays whose first axis is the ship option. In a model, one last row serves the options that it never saw."""

    def take(self, options: Ints) -> Self:
        return type(self)(*(getattr(self, each.name)[options] for each in fields(self)))


@dataclass(frozen=True)
class BookingTiming(ByOption):
    """When requests are made, and when they fall due."""

    promised: Bools
    """[S] Whether most of the option's requests have a promised day."""
    curve: Floats
    """[S, weekday of the cell, K] The booking curve: the share of a cell's requests made each number of days ahead."""
    minutes: Floats
    """[S, MINUTES + 1] The share of a day's requests made before each minute starts."""
    transit: Floats
    """[S, weekday of the request, K] With no promise: the chance of arriving at each lead, if still on the way."""
    holiday_transit: Floats
    """[S] What a public holiday multiplies that chance by."""
    lead_days: Floats
    """[S] The mean days from request to due."""


@dataclass(frozen=True)
class PriorDemand(ByOption):
    """The demand of a locker of which nothing else is known."""

    per_slot: Floats
    """[S, weekday] Requests for each compartment, at the season of the last weeks."""
    holiday: Floats
    """[S, 4] Multiplies demand on an ordinary day (1), on a holiday, on the day after one and on its eve."""
    size_mix: Floats
    """[S, Z]"""


@dataclass(frozen=True)
class NetworkSeason:
    """The network's own season."""

    first_day: int = 0
    index: Floats = field(default_factory=lambda: np.ones(1))
    """Smoothed demand on each past day, near 1 on average."""
    quiet_dates: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Dates, as 100 * month + day, on which demand all but stops every year. They stand in for a missing country."""


@dataclass(frozen=True)
class Volatility:
    """How much demand moves, as relative variances. The defaults serve a log too short to tell."""

    day_noise: float = 0.02
    """Of one day at a locker, beyond Poisson chance, shared by its options."""
    level_spread: float = 0.025
    """Of a locker's level around its usual one."""
    mix_spread: float = 0.006
    """Of one option's part of it."""
    fading: float = 0.02
    """Not a variance: how much of such a departure is gone a day later."""
    weekday_spread: float = 0.03
    """Of a locker's weekdays around the network's."""
    season_strength: float = 1.0
    """Not a variance: how much of last year's small swings comes again, from 0 to 1."""
    jump_chance: float = 0.002
    """Not a variance: the chance that a locker's level starts afresh on any one day."""


@dataclass(frozen=True)
class RejectionReliability:
    """What the rejections logged after a cell's first are worth."""

    rows_per_request: float = 1.0
    spread: float = 1.0
    """The relative variance of that figure between lockers."""
    credibility: float = 0.0
    """From 0, where their count says nothing, to 1, where it is exact."""


@dataclass(frozen=True)
class StructuralModel:
    """All that the structural estimate needs."""

    timing: BookingTiming
    pattern: PriorDemand
    year: NetworkSeason
    pace: Volatility
    reliability: RejectionReliability


@dataclass(frozen=True)
class DemandModel:
    FORMAT: ClassVar[tuple[str, int]] = ("demand model", 2)

    options: tuple[str, ...]
    structure: StructuralModel
    forests: tuple[Forest, ...]
    """One for each day ahead, giving a factor on the structural estimate; none where they did not improve on it."""
    trust: float
    """The weight of the forests' correction, from 0 to 1: how much of it held on later weeks than they learnt from."""
    noise: float
    """See `DemandForecast.noise`."""

    def structure_for(self, options: tuple[str, ...]) -> StructuralModel:
        rows = option_rows(self.options, options)
        return replace(
            self.structure, timing=self.structure.timing.take(rows), pattern=self.structure.pattern.take(rows)
        )


def option_rows(known: tuple[str, ...], options: tuple[str, ...]) -> Ints:
    """Where each option is among the known ones; one past them if it is not."""
    return np.array([known.index(name) if name in known else len(known) for name in options], np.int64)
