"""The day on which a parcel arrives, counted from its promised day or, with no promise, from its request.

Parcels with no request time. The log takes each as asked for when it came, so none spends a day on its way.

They say nothing of transit, but the demand forecast counts them on the day that they come. So the requests of a day
are a mixture: a share g comes on that day, and the rest travel as the parcels with request times did.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.dwell.hazard import Hazard, fit_hazard
from lockercap.dwell.risk_sets import LogWindow, RiskSets, Steps

_MOST_EARLY_DAYS, _MOST_LATE_DAYS = 5, 12
_RARE = 0.002
"""The share of parcels that may fall outside the days that are told apart."""
_LEAST_LATE_CHANCE = 0.02
_PRIOR_DAYS = 200
"""An option cancels as the network does until it has about this many parcel-days of its own."""
_FADE_BY_WEEK = 0.5
"""A short memory, since request times start or stop all at once, with a change of system."""
_PRIOR_PARCELS = 2
"""A narrower share leans on a broader one until it has more parcels than this."""


@dataclass(frozen=True)
class Offsets:
    """The steps of a journey: from `early` days before a promise to `late` after, then 0 to `unpromised` days from a
    request that has none. The last step of each kind serves every later day."""

    early: int
    late: int
    unpromised: int

    @staticmethod
    def of(window: LogWindow) -> Offsets:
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

    def waits(self, window: LogWindow, overdue_days: int) -> RiskSets:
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
        """`StayForecast.arrive` for each locker, from chances by [locker, weekday of arrival, S, step]."""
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
class TransitModel:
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

    def predict(self, window: LogWindow, options: Ints, overdue_days: int) -> tuple[Floats, Floats]:
        """`StayForecast.arrive` and `StayForecast.arrival_noise` for each locker."""
        waits = self.offsets.waits(window, overdue_days)
        chances = self.hazard.chances(waits, window.weeks, options)
        shares = unannounced_shares(window, self.unannounced[options])
        return with_unannounced(self.offsets.table(chances), shares, self.offsets.early), self.hazard.noise(waits)


def fit_transit(window: LogWindow, overdue_days: int) -> TransitModel:
    offsets = Offsets.of(window)
    hazard = fit_hazard(offsets.waits(window, overdue_days), offsets.first_guess())
    return TransitModel(offsets, hazard, _cancel_chances(window, overdue_days), network_shares(window))


def _cancel_chances(window: LogWindow, overdue_days: int) -> Floats:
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


def network_shares(window: LogWindow) -> Floats:
    """[S + 1] The share of each option's parcels that were unannounced, and last that of all parcels."""
    unannounced, parcels = np.pad(_counts(window).sum(axis=(1, 3)), [(0, 0), (0, 1)])
    return _shrunk(unannounced, parcels, unannounced.sum() / parcels.sum() if parcels.any() else 0.0)


def unannounced_shares(window: LogWindow, network: Floats) -> Floats:
    """[locker, S, weekday] The share g, from each locker's own parcels and the network's shares, [S].

    It differs by weekday: where no van comes on Sundays, all that is asked for on a Sunday has a request time.
    """
    counts = _counts(window)
    unannounced, parcels = counts.sum(axis=-1, keepdims=True)
    # A locker's own parcels outweigh the network's at once, as its system either logs requests or does not.
    usual = np.divide(unannounced, parcels, out=network[:, None] + np.zeros_like(parcels), where=parcels > 0)
    return _shrunk(counts[0], counts[1], usual)


def with_unannounced(arrive: Floats, shares: Floats, early: int) -> Floats:
    """Mix the `shares` that come on their own day into each locker's `StayForecast.arrive`.

    With h(k) the chance of arriving at offset k and U(k) that of not having come before it, the mixture has

        h'(k) = (g [k = 0] + (1 - g) U(k) h(k)) / (g + (1 - g) U(k))    for k <= 0,    and h(k) after that.
    """
    share, chances = shares[:, None, :, :, None], arrive[..., : early + 1]
    not_before = np.cumprod(np.concatenate([np.ones_like(chances[..., :1]), 1 - chances[..., :-1]], axis=-1), axis=-1)
    travelling = (1 - share) * not_before
    coming = share * (np.arange(early + 1) == early) + travelling * chances
    mixed = np.divide(coming, share + travelling, out=chances.copy(), where=share > 0)
    return np.concatenate([mixed, arrive[..., early + 1 :]], axis=-1)


def _counts(window: LogWindow) -> Floats:
    """[2, locker, S, weekday] The unannounced parcels and all parcels, by the day that they count from, faded."""
    rows = np.flatnonzero(window.first_attempt & (window.requested >= 0))
    requested = np.floor(window.requested[rows])
    day = np.where(window.promised[rows] < NEVER, np.maximum(window.promised[rows], requested), requested)
    cell = (window.locker[rows] * window.options + window.option[rows]) * 7 + window.weekdays(day.astype(np.intp))
    weight = _FADE_BY_WEEK ** ((window.days - 1 - requested) // 7)
    shape = (window.lockers, window.options, 7)
    counts = [np.bincount(cell, each, int(np.prod(shape))) for each in (weight * window.unannounced[rows], weight)]
    return np.array(counts, float).reshape(2, *shape)


def _shrunk(unannounced: Floats, parcels: Floats, usual: Floats | float) -> Floats:
    shares: Floats = (unannounced + _PRIOR_PARCELS * usual) / (parcels + _PRIOR_PARCELS)
    return shares
