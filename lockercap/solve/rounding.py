"""Rounding expected loads to whole slots that can be published."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats, Ints


def whole_slots(load: Floats, capacities: Floats) -> Ints:
    """[S, days] Loads rounded by largest remainder, so that each day keeps its total, cut down to its capacity."""
    total = load.sum(axis=0)
    share = load * np.minimum(1, capacities / np.maximum(total, 1e-9))
    slots = np.floor(share + 1e-6)
    spare = np.minimum(np.round(total), capacities) - slots.sum(axis=0)
    place = np.argsort(np.round(slots - share, 6), axis=0, kind="stable").argsort(axis=0)
    rounded: Ints = (slots + (place < spare)).astype(np.int32)
    return rounded
