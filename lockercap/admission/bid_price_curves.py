"""Bid prices: what one more parcel costs on each resource, given its booked load and the hour of the day.

A slot is worth more than a price p if the resource would overflow, with a chance of p over the cost of a failure,
even when only the requests that pay more than p for it are still let in. The integral over p of the chance of that is
the expected price, summed here over a few bands of p. With no demand to come it is the cost of a failed delivery times
the chance of overflow; with much, it is Littlewood's rule.

That sum alone would be too high, as it lets the requests that pay least be taken or left with hindsight. They are in
fact taken or left on the expected price itself. So for each band the sum is worked out without the requests that pay
less, and the price is where it meets the band.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lockercap.admission.displacement import STEEPNESS, Displacement
from lockercap.domain.arrays import Floats


class BidPriceCurves:
    """The bid price of every resource as a function of its booked load, for the first `hours` of one day.

    One array of tanh values serves them all. Its rows are the chance that each band is passed; the same for all the
    bands below each, taken as one; the chance of overflow; and 1.
    """

    def __init__(self, displacement: Displacement, planned: Floats, hours: int = 24) -> None:
        edges, overflow, bands = displacement.edges, displacement.overflow, len(displacement.edges) - 1
        self.to_come, demand_variance = displacement.demand_above(planned, hours)
        """[hours, edges, resources]"""
        blind, unseen = displacement.blind[:hours, None], displacement.unseen[:hours, None]
        # One more parcel overflows if the others already take every slot: half a slot below, on a continuous scale.
        full, spread = displacement.future.slots - 0.5, np.sqrt(blind)
        self._limits, variance = np.empty((2, hours, 2 * bands + 2, len(planned)))

        at_edges = spread * overflow[:, None] - self.to_come
        self._limits[:, :bands] = (at_edges[:, 1:] + at_edges[:, :-1]) / 2
        within = at_edges[:, 1:] - at_edges[:, :-1]
        variance[:, :bands] = (demand_variance[:, 1:] + demand_variance[:, :-1]) / 2 + within * within / 12

        self._heights, self._caps, mean, scatter = _sums(tuple(edges.tolist()), tuple(overflow.tolist()))
        self._limits[:, bands:-2] = spread * mean - self.to_come[:, :-1]
        variance[:, bands:-2] = demand_variance[:, :-1] + blind * scatter

        self._limits[:, -2], self._limits[:, -1], variance[:, -2:] = 0, -1e9, blind
        self._limits += full
        variance += unseen + 1e-6
        self._slopes = STEEPNESS / np.sqrt(variance)

    def at(self, hour: int, load: Floats) -> tuple[Floats, Floats]:
        """[resources] The price of a slot, and the chance that one more parcel finds none, where the market is open."""
        steps = load - self._limits[hour]
        steps *= self._slopes[hour]
        sums = np.minimum(self._heights.dot(np.tanh(steps, out=steps)), self._caps)
        return np.maximum.reduce(sums[:-1]), sums[-1]


@lru_cache(maxsize=64)
def _sums(edges_given: tuple[float, ...], overflow_given: tuple[float, ...]) -> tuple[Floats, Floats, Floats, Floats]:
    """What depends on the cost of a failure alone: the weights of the tanh's rows in each sum, the most that each sum
    may give, and the mean and variance of the overflow over the bands below each."""
    edges, overflow = np.array(edges_given), np.array(overflow_given)
    widths, bands = np.diff(edges), len(edges) - 1
    below = np.tri(bands, k=-1) * widths
    heights = np.zeros((bands + 1, 2 * bands + 2))
    heights[:-1, :bands], heights[:-1, bands:-2] = (widths - below) / 2, np.diag(edges[:-1]) / 2
    heights[:-1, -1], heights[-1, -2:] = edges[-1] / 2, 0.5
    caps = np.append(edges[:-2] + widths[:-1] / 2, (edges[-1], 1))

    shares = below / np.maximum(edges[:-1, None], 1e-9)
    middles = (overflow[1:] + overflow[:-1]) / 2
    mean = shares @ middles
    scatter = shares @ (middles**2 + np.diff(overflow) ** 2 / 12) - mean**2
    return heights, caps[:, None], mean[:, None], scatter[:, None]
