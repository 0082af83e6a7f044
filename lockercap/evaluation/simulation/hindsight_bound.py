"""The hindsight bound: the most parcels that could be placed with every arrival and pickup known in advance.

For parcels i that stay from delivered[i] to removed[i], it is

    maximise    sum_i x[i]
    subject to  sum of x[i] over the parcels present at t <= slots free of earlier parcels at t,  for every time t
                x[i] in {0, 1}

With one size this is interval scheduling on identical machines, which a greedy rule solves exactly.
"""

from __future__ import annotations

import bisect

import numpy as np

from lockercap.admission.future_load import at_least
from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.history import Parcels
from lockercap.domain.locker import Locker
from lockercap.solve.solver import Constraint, maximise


def best_placement(locker: Locker, inside: Parcels, coming: Parcels, parcels: Floats | None = None) -> Floats:
    """[coming] The share x of each `coming` parcel that an optimal choice places, beside those already `inside`.

    With one size, every door working and no door shared, it is exact, and each share is 0 or 1. Otherwise it is the
    optimum of an LP relaxation that lets parcels change compartment, and so an upper bound. `parcels` [coming] is how
    many parcels each row stands for where they share doors, and is its weight in the objective.
    """
    parcels = np.ones(len(coming)) if parcels is None else parcels
    if len(locker.sizes) == 1 and (parcels == 1).all() and not any(each.slots for each in locker.closures):
        return _drop_longest_stays(locker.capacity, inside.removed, coming).astype(float)
    return _lp_relaxation(locker, inside, coming, parcels)


def _drop_longest_stays(capacity: int, staying_until: Floats, coming: Parcels) -> Bools:
    """[coming] An optimal choice for one size: take parcels as they come, and on overflow drop the last to leave.

    `staying_until` has the removal times of the parcels that are inside at the start, which cannot be dropped.
    """
    placed = np.ones(len(coming), dtype=bool)
    order = np.lexsort((coming.removed, coming.delivered))
    room = (
        capacity - len(staying_until) + np.searchsorted(np.sort(staying_until), coming.delivered[order], side="right")
    )
    chosen: list[tuple[float, int]] = []
    for row, at, until, free in zip(
        *(each.tolist() for each in (order, coming.delivered[order], coming.removed[order], room)), strict=True
    ):
        del chosen[: bisect.bisect_right(chosen, (at, len(coming)))]
        bisect.insort(chosen, (until, row))
        if len(chosen) > free:
            placed[chosen.pop()[1]] = False
    return placed


def _lp_relaxation(locker: Locker, inside: Parcels, coming: Parcels, parcels: Floats) -> Floats:
    """[coming] The x in [0, 1] that maximises `parcels @ x`, under two constraints for each delivery and size.

        sum of x over the parcels present, of that size or larger  <= slots of that size or larger, less those `inside`
        the same sum over that day's deliveries only               <= working slots of that size or larger

    Parcels that are inside when doors go out of use stay there, so only the day's own deliveries count against the
    doors that work.
    """
    times, sizes = np.unique(coming.delivered), np.maximum(coming.size, 0)
    # A delivery that another follows on the same day, before anyone leaves, is never the tightest.
    left = np.searchsorted(np.sort(np.concatenate([coming.removed, inside.removed])), times, side="right")
    peaks = times[(np.diff(left, append=-1) != 0) | (np.diff(np.floor(times), append=-1) != 0)]
    constraints = []
    for at in peaks.tolist():
        present = (coming.delivered <= at) & ((coming.removed > at) | (coming.delivered == at))
        inside_sizes = np.maximum(inside.size[inside.removed > at], 0)
        working = at_least(np.array(locker.working_slots(int(at)), dtype=float))
        for size, slots in enumerate(at_least(np.array(locker.slots, dtype=float))):
            rows = np.flatnonzero(present & (sizes >= size) & (coming.removed > at))
            bounds = [
                (rows, max(slots - (inside_sizes >= size).sum(), 0)),
                (rows[coming.delivered[rows] >= int(at)], working[size]),
            ]
            constraints += [
                Constraint([(row, 1) for row in rows.tolist()], float(most))
                for rows, most in bounds
                if len(rows) > most
            ]
    return maximise(parcels, np.ones(len(coming)), constraints)[0]
