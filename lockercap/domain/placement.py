"""Placing parcels in a locker's compartments in the order of delivery, with no policy to turn any away."""

from __future__ import annotations

import heapq

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.locker import Locker, smallest_free_door


def finds_a_door(locker: Locker, delivered: Floats, removed: Floats, sizes: Ints) -> Bools:
    """Whether each parcel finds a free compartment that it fits. One that does not is gone for good."""
    found, order = np.zeros(len(delivered), bool), np.argsort(delivered, kind="stable")
    slots, used = locker.slots, [0] * len(locker.slots)
    inside: list[tuple[float, int]] = []
    columns = (order, delivered[order], removed[order], sizes[order])
    for row, time, until, size in zip(*(column.tolist() for column in columns), strict=True):
        while inside and inside[0][0] <= time:
            used[heapq.heappop(inside)[1]] -= 1
        if locker.closures:
            slots = locker.working_slots(int(time))
        door = smallest_free_door(slots, used, size)
        if door is not None:
            found[row] = True
            used[door] += 1
            heapq.heappush(inside, (until, door))
    return found
