"""The share of each size among an option's requests. Rejected ones count: large parcels are rejected first."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.history import UNKNOWN_SIZE, History, Parcels
from lockercap.forecast.grids import count, shares

_NETWORK_PARCELS = 30
"""The weight, in parcels, of the broader mix that a narrower one is shrunk towards."""


def fit_size_mix(history: History) -> Floats:
    """[S, Z] The network's share of each size. Where no parcel has a size, they are taken to match the doors."""
    counts = _counts(history, history.parcels).sum(axis=0)
    doors = np.array([locker.slots for locker in history.lockers], float).reshape(-1, counts.shape[1]).sum(axis=0)
    return shares(counts + _NETWORK_PARCELS * shares(counts.sum(axis=0) + shares(doors)))


def size_mix(history: History, rows: Parcels, network: Floats) -> Floats:
    """[L, S, Z] Each locker's share of each size in `rows`, shrunk towards the `network`'s, [S, Z].

    If the number of sizes has changed since the fit, equal shares take the network's place.
    """
    counts = _counts(history, rows)
    if network.shape[1] != counts.shape[2]:
        network = shares(np.ones(counts.shape[1:]))
    return shares(counts + _NETWORK_PARCELS * network)


def _counts(history: History, rows: Parcels) -> Floats:
    """[L, S, Z] The rows of each known size."""
    options, sizes = len(history.options), len(history.lockers[0].slots) if history.lockers else 1
    known = rows.size != UNKNOWN_SIZE
    series = rows.locker[known].astype(np.int64) * options + rows.option[known]
    return count(series * sizes + rows.size[known], (len(history.lockers), options, sizes))
