"""Synthetic logs of a campus's mail room, which are as unlike the sample network as a locker's can be."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from lockercap.domain.clock import day_of
from lockercap.domain.history import GUESSED_REQUEST, History, Parcels
from lockercap.domain.locker import Locker

FIRST_DAY = day_of(date(2024, 9, 2))
"""A Monday."""
_BY_WEEKDAY = np.array([1.5, 1.1, 0.9, 0.8, 0.7, 0, 0])


@dataclass(frozen=True)
class Campus:
    """Staff load the lockers in two batches on weekdays, and nobody logs when a parcel was ordered."""

    lockers: int = 3
    weeks: int = 16
    daily: float = 25
    slots: int = 1000
    terms: bool = True
    """Whether each term opens with a rush and ends in a break, during which few parcels come and few are fetched."""
    hazard_spread: float = 0.0
    """The standard deviation of the log of each fortnight's pickup hazard, as exams and the weather move it."""
    day_spread: float = 0.3
    """The standard deviation of a day's volume, as a share of it."""
    leave: float = 0.45
    """The usual daily chance of a pickup. One parcel in six waits for someone who takes four times as long."""

    def log(self, seed: int) -> History:
        rng = np.random.default_rng(seed)
        volume, hazard_factor = self._calendar(rng, 7 * self.weeks + 60)
        parts = [self._parcels(rng, locker, volume, hazard_factor) for locker in range(self.lockers)]
        lockers = tuple(Locker(f"Hall {number}", (self.slots,)) for number in range(self.lockers))
        return History(lockers, ("parcel",), Parcels.join(parts))

    def _calendar(self, rng, days):
        """By day: the volume of parcels, and the factor on the pickup hazard."""
        volume, hazard_factor, day = np.ones(days), np.ones(days), -int(rng.integers(0, 28))
        while self.terms and day < days:
            term, rest = int(rng.integers(35, 70)), int(rng.integers(7, 22))
            since = np.arange(days) - day
            in_term, in_break = (since >= 0) & (since < term), (since >= term) & (since < term + rest)
            volume[in_term] = rng.uniform(0.8, 1.2) * (1 + rng.uniform(0.5, 1.5) * np.exp(-since[in_term] / 7))
            volume[in_break], hazard_factor[in_break] = rng.uniform(0.1, 0.4), rng.uniform(0.15, 0.4)
            day += term + rest
        return volume, hazard_factor * np.repeat(rng.lognormal(0, self.hazard_spread, days), 14)[:days]

    def _parcels(self, rng, locker, volume, hazard_factor):
        days = np.arange(7 * self.weeks)
        swings = rng.gamma(self.day_spread**-2, self.day_spread**2, len(days))
        rate = self.daily * rng.uniform(0.5, 1.5) * volume[days] * _BY_WEEKDAY[days % 7] * swings
        day = np.repeat(days, rng.poisson(rate))
        batches = rng.normal([10.5, 14.5], 1, (len(days), 2))
        delivered = np.sort(day + batches[day, rng.integers(0, 2, len(day))] / 24)
        own_hazard = self.leave * np.where(rng.random(len(day)) < 1 / 6, 0.25, 1)
        removed = np.full(len(day), np.inf)
        for age in range(60):
            chance = own_hazard * hazard_factor[day + age] * np.where((day + age) % 7 < 5, 1, 0.5)
            leaves = np.isinf(removed) & ((rng.random(len(day)) < chance) | (age == 28))
            earliest = np.maximum(delivered, day + age + 8 / 24)
            removed[leaves] = rng.uniform(earliest, day + age + 23 / 24)[leaves]
        delivered, removed = delivered + FIRST_DAY, removed + FIRST_DAY
        return Parcels.of(
            requested=delivered, delivered=delivered, removed=removed, locker=locker, guessed=GUESSED_REQUEST
        )
