"""The demand model's parameters: learnt from a sample of the network, stored, and then used for every locker."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import OUTLOOK_DAYS
from lockercap.domain.codec import STORED_AS
from lockercap.domain.history import Columns
from lockercap.learning.forest import Forest

PAST_DAYS = 112
"""A forecast rests on the requests of the last 16 weeks."""
LEADS = OUTLOOK_DAYS + 1
"""K, the number of leads: 0 to `OUTLOOK_DAYS` days. The last stands for every longer one."""
MINUTES = 24 * 60


@dataclass(frozen=True)
class ByOption(Columns):
    """Arrays whose first axis is the ship option. In a model, one last row serves the options that it never saw."""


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
    """[S, weekday of the request, K] With no promise: the hazard of arriving at each lead."""
    holiday_transit: Floats
    """[S] What a public holiday multiplies that hazard by."""
    lead_days: Floats
    """[S] The mean days from request to due."""


@dataclass(frozen=True)
class PriorDemand(ByOption):
    """The demand of a locker of which nothing else is known."""

    per_slot: Floats
    """[S, weekday] Requests a day for each slot, at the season of the last weeks."""
    holiday: Floats
    """[S, 4] Multiplies demand on an ordinary day (1), on a holiday, on the day after one and on its eve."""
    size_mix: Floats
    """[S, Z] The share of each size."""


@dataclass(frozen=True)
class NetworkSeason:
    """The yearly season in the network's own log. The default is flat."""

    first_day: int = 0
    index: Floats = field(default_factory=lambda: np.ones(1))
    """Smoothed, detrended demand on each day from `first_day`, near 1 on average."""
    quiet_dates: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Dates, as 100 * month + day, on which demand all but stops every year. They stand in for a missing country."""


@dataclass(frozen=True)
class Volatility:
    """How much demand varies. The defaults serve a log too short to tell."""

    day_noise: float = 0.02
    """The relative variance of one day's demand at a locker, beyond Poisson. Its options share it."""
    level_spread: float = 0.025
    """The relative variance of a locker's level around its usual one."""
    mix_spread: float = 0.006
    """The relative variance of one option's share of that level."""
    fading: float = 0.02
    """The share of a departure from the usual level or mix that is gone a day later."""
    weekday_spread: float = 0.03
    """The relative variance of a locker's weekday factors around the network's."""
    season_strength: float = 1.0
    """How much of last year's small seasonal swings comes again, from 0 to 1."""
    jump_chance: float = 0.002
    """The chance that a locker's level starts afresh on any one day."""


@dataclass(frozen=True)
class RejectionReliability:
    """How well the rejections logged after a cell's first measure its censored demand."""

    rows_per_request: float = 1.0
    """Logged rows for each rejected request: under 1 where rows are lost, and over 1 where they are repeated."""
    spread: float = 1.0
    """The relative variance of that figure between lockers."""
    credibility: float = 0.0
    """The weight of their count, from 0, where it says nothing, to 1, where it is exact."""


@dataclass(frozen=True)
class StructuralModel:
    """The network-wide parameters of the structural estimate."""

    timing: BookingTiming
    prior: PriorDemand = field(metadata={STORED_AS: "pattern"})
    season: NetworkSeason = field(metadata={STORED_AS: "year"})
    volatility: Volatility = field(metadata={STORED_AS: "pace"})
    reliability: RejectionReliability


@dataclass(frozen=True)
class DemandModel:
    """A fitted demand forecast: the structural model, and the forests that correct it."""

    FORMAT: ClassVar[tuple[str, int]] = ("demand model", 2)

    options: tuple[str, ...]
    structure: StructuralModel
    forests: tuple[Forest, ...]
    """One for each day ahead, giving a factor on the structural estimate; none where they did not improve on it."""
    forest_weight: float = field(metadata={STORED_AS: "trust"})
    """The weight of the forests' correction, from 0 to 1: how much of it held on later weeks than they learnt from."""
    noise: float
    """See `DemandForecast.noise`."""

    def structure_for(self, options: tuple[str, ...]) -> StructuralModel:
        """The structural model with a row for each of `options`, in that order."""
        rows = option_rows(self.options, options)
        return replace(self.structure, timing=self.structure.timing.take(rows), prior=self.structure.prior.take(rows))


def option_rows(known: tuple[str, ...], options: tuple[str, ...]) -> Ints:
    """[S] The index of each option among the `known` ones; one past them if it is not known."""
    return np.array([known.index(name) if name in known else len(known) for name in options], np.int64)
