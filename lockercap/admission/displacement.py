"""What bid prices are made from: the later requests that a booking would displace, and the risk of overflow."""

from __future__ import annotations

import numpy as np

from lockercap.admission.future_load import FutureLoad
from lockercap.admission.presence import DAYS
from lockercap.domain.arrays import Floats

STEEPNESS = 0.85
"""(1 + tanh(STEEPNESS * z)) / 2 is within 0.01 of the normal distribution function, and numpy has no erf."""
_SKEW = 0.15
"""Most of a load is parcels that are more likely there than not, so its tail is shorter above than a normal one."""
_EDGES = np.array([0, 0.06, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.88, 1.05, 1.4, 2.2, 5, np.inf])
"""Bands of price, in parcels of average weight. They are narrow where requests of different options part ways."""
_LEAST_PRICE, _LEAST_PEAK_PRICE = 0.001, 0.05
"""Added to the plan's price of any resource, and of a day's fullest, since those that look free may yet fill up."""
_UNANSWERED = 0.4
"""The share of the variance of demand that reaches a price. Later decisions make up for the rest, as they see it."""
_MIDDLES_OF_HOURS = np.arange(24)[:, None] + 0.5


def overflow_quantile(chance: Floats) -> Floats:
    """By how many standard deviations the mean load passes the slots when overflow has this chance."""
    return np.arctanh(2 * np.clip(chance, 1e-6, 0.997) - 1) / STEEPNESS


def mean_weight(future: FutureLoad, weights: Floats) -> float:
    requests = future.demand.due.sum(axis=1) + 1e-9
    return float(requests @ weights / requests.sum())


class Displacement:
    """The demand to come and the variance of the load, as seen in each hour of one day.

    It does not depend on the plan's bid prices, so the solver and admission can share it.
    """

    def __init__(self, future: FutureLoad, weights: Floats, failure_cost: float) -> None:
        self.future, self.unit = future, mean_weight(future, weights)
        edges = np.append(_EDGES[failure_cost > _EDGES], failure_cost)
        self.edges = edges * self.unit
        worth = np.repeat(weights, len(future.counted) // len(weights)) * future.counted
        today, shares = future.presence.today, future.demand.request_hours
        # The hour that has begun counts whole, since a batch of requests may all carry one time.
        rest_of_day = (1 - shares.cumsum(axis=1) + shares).T[:, :, None]
        requests = future.by_class(
            future.bookings[:, today + 1 :].sum(axis=1) + rest_of_day * future.bookings[:, today]
        )
        wanted = requests[0] > 0
        self._requests, self._profiles, self._worth = requests[:, wanted], future.profiles[wanted], worth[wanted]
        usual = (requests[0] @ future.profiles).reshape(future.shape)[7:].sum(axis=0)
        peaks = np.tile((usual >= usual.max(axis=0)).ravel(), len(DAYS))
        self._least_prices = (_LEAST_PRICE + _LEAST_PEAK_PRICE * peaks) * self.unit

        self.blind, self.unseen, self.open = _uncertainty(future)
        overflow = overflow_quantile(np.maximum(edges, 0.005) / failure_cost)
        self.overflow = overflow + _SKEW * (np.minimum(overflow**2, 4) - 1)
        """[edges] How far the load passes the slots, in blind standard deviations, when risk alone gives each price."""

    def demand_above(self, planned: Floats, hours: int) -> tuple[Floats, Floats]:
        """[hours, edges, resources] The mean and variance of the load from requests to come that pay more than each
        edge. A request spreads its worth over the resources that it stays, in proportion to the `planned` prices."""
        requests, profiles = self._requests[:hours], self._profiles
        prices = (planned + self._least_prices) * self.future.can_fail
        pays = (self._worth / np.maximum(profiles @ prices, 1e-9))[:, None] * prices
        loads = (pays[:, None] > self.edges[:, None]) * profiles[:, None]
        loads = loads.reshape(len(profiles), len(self.edges) * len(prices))
        mean = (requests @ loads).reshape(hours, len(self.edges), -1)
        variance = (requests @ (loads * loads)).reshape(mean.shape) + self.future.demand.noise * mean * mean
        return mean, _UNANSWERED * variance


def _uncertainty(future: FutureLoad) -> tuple[Floats, Floats, Floats]:
    """[24, resources] The load's variance that no later decision can offset, the rest, and 1 for resources ahead."""
    presence, (_, waves, sizes) = future.presence, future.shape
    ahead = np.repeat(DAYS - presence.today, waves * sizes)
    wave_hour = np.tile(np.repeat(presence.stay.waves.hour, sizes), len(DAYS))
    hour, done = _MIDDLES_OF_HOURS, future.pickups_done
    variance = future.variance - (future.variance - future.overnight_variance) * done[:, None] * (ahead == 1)
    to_wave = 1 - done[:, None] / np.maximum(np.interp(wave_hour, hour[:, 0], done), 1e-3)
    variance = np.where(ahead <= 0, future.overnight_variance * np.clip(to_wave, 0.25, 1), variance)
    blind = np.minimum(future.blind_variance, variance)
    # The day's last wave stands for all that comes after it, or a late delivery would meet no check at all.
    passed = (ahead == 0) & (hour > wave_hour + 1) & (wave_hour < wave_hour.max())
    return blind, variance - blind, (future.can_fail & ~passed).astype(float)
