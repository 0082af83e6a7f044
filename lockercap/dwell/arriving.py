"""The day on which a parcel arrives, counted from its promised day or, with no promise, from its request."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.dwell.hazard import Hazard, fit_hazard
from lockercap.dwell.unannounced import network_shares, unannounced_shares, with_unannounced
from lockercap.dwell.window import Steps, Waits, Window

_MOST_EARLY_DAYS, _MOST_LATE_DAYS = 5, 12
_RARE = 0.002
"""The share of parcels that may fall outside the days that are told apart."""
_LEAST_LATE_CHANCE = 0.02
_PRIOR_DAYS = 200
"""An option cancels as the network does until it has about this many parcel-days of its own."""


@dataclass(frozen=True)
class Offsets:
    """The steps of a journey: from `early` days before a promise to `late` after, then 0 to `unpromised` days from a
    request that has none. The last step of each kind serves every later day."""

    early: int
    late: int
    unpromised: int

    @staticmethod
    def of(window: Window) -> Offsets:
        came = window.true_journey & (window.arrived < NEVER)
        promised = came & (window.promised < NEVER)
        slips = np.floor(window.arrived[promised]) - window.promised[promised]
        leads = np.floor(window.arrived[came & ~promised]) - np.floor(window.requested[came & ~promised])
        late, unpromised = (int(np.clip(_nearly_most(each) + 1, 2, _MOST_LATE_DAYS)) for each in (slips, leads))
        return Offsets(int(np.clip(_nearly_most(-slips), 0, _MOST_EARLY_DAYS)), late, unpromised)

    @property
    def promised_steps(self) -> int:
        return self.early + 1 + self.late

    def first_guess(self) -> Floats:
        """[step] Most promises are kept, and a parcel without one takes a few days."""
        return np.array([0.05] * self.early + [0.9] + [0.6] * self.late + [0.05] + [0.4] * self.unpromised)

    def waits(self, window: Window, overdue_days: int) -> Waits:
        """A parcel waits from the first day on which it could have come until it comes, is cancelled or is overdue."""
        rows = np.flatnonzero(window.true_journey)
        requested, promised = np.floor(window.requested[rows]), window.promised[rows] < NEVER
        anchor, arrived = np.where(promised, window.promised[rows], requested), np.floor(window.arrived[rows])
        last = np.minimum(np.minimum(arrived, np.floor(window.cancelled[rows])), anchor + overdue_days)
        count = self.promised_steps + self.unpromised + 1
        origin = anchor - np.where(promised, self.early, self.promised_steps)
        steps = Steps(origin, np.where(promised, self.promised_steps, count) - 1, count)
        return window.count(rows, np.maximum(requested, anchor - self.early), last, arrived, steps)

    def table(self, chances: Floats) -> Floats:
        """`Habits.arrive` for each locker, from chances by [locker, weekday of arrival, S, step]."""
        days = np.arange(-self.early, max(self.late, self.unpromised) + 1)
        steps = np.stack(
            [np.minimum(days, self.late) + self.early, days.clip(0, self.unpromised) + self.promised_steps]
        )
        by_option = chances.transpose(0, 2, 1, 3)
        table = by_option[:, :, (np.arange(7)[:, None] + days) % 7, steps[:, None]].swapaxes(1, 2)
        # The last offset serves days of every weekday.
        usual = sum(table[..., weekday, -1] for weekday in range(7)) / 7
        table[..., -1] = np.maximum(usual, _LEAST_LATE_CHANCE)[..., None]
        table[:, 1, :, :, : self.early] = 0
        return table


@dataclass(frozen=True)
class Arriving:
    offsets: Offsets
    hazard: Hazard
    cancel: Floats
    """[option] The daily chance of a cancellation, with a spare entry for options that the fit did not see."""
    unannounced: Floats
    """[option] The network's share of parcels with no request time, with the same spare entry."""

    @staticmethod
    def migrate(stored: dict[str, Any]) -> dict[str, Any]:
        """Version 1 of the model knows of no unannounced parcels."""
        return {"unannounced": np.zeros_like(stored["cancel"])} | stored

    def predict(self, window: Window, options: Ints, overdue_days: int) -> tuple[Floats, Floats]:
        """`Habits.arrive` and `Habits.arrival_noise` for each locker."""
        waits = self.offsets.waits(window, overdue_days)
        chances = self.hazard.chances(waits, window.weeks, options)
        shares = unannounced_shares(window, self.unannounced[options])
        return with_unannounced(self.offsets.table(chances), shares, self.offsets.early), self.hazard.noise(waits)


def fit_arriving(window: Window, overdue_days: int) -> Arriving:
    offsets = Offsets.of(window)
    hazard = fit_hazard(offsets.waits(window, overdue_days), offsets.first_guess())
    return Arriving(offsets, hazard, _cancel_chances(window, overdue_days), network_shares(window))


def _cancel_chances(window: Window, overdue_days: int) -> Floats:
    rows = window.true_journey & (window.requested >= 0)
    requested = np.floor(window.requested[rows])
    overdue = np.where(window.promised[rows] < NEVER, window.promised[rows], requested) + overdue_days
    ended = np.minimum(np.minimum(window.arrived, window.cancelled)[rows], np.minimum(overdue, window.days - 1))
    days, cancelled = (
        np.bincount(window.option[rows], weights, window.options + 1)
        for weights in (np.maximum(np.floor(ended) - requested, 0) + 1, window.cancelled[rows] < NEVER)
    )
    usual = cancelled.sum() / (days.sum() + _PRIOR_DAYS)
    chances: Floats = (cancelled + _PRIOR_DAYS * usual) / (days + _PRIOR_DAYS)
    return chances


def _nearly_most(days: Floats) -> float:
    return float(np.quantile(days, 1 - _RARE, method="higher")) if len(days) else 0.0
