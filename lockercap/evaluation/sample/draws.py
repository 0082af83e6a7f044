"""Ways of drawing hours, days and drifts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from lockercap.domain.arrays import Floats, Ints

# Nothing happens in the small hours, so no time falls in the gap or the overlap of a clock change.
_HOURS = np.linspace(5, 23.9, 190)


class DayCurve:
    """How something is spread over the hours of a day, as a sum of rushes: (hour, spread, share) each."""

    def __init__(self, rushes: Sequence[tuple[float, float, float]]) -> None:
        density = sum(share / spread * np.exp(-0.5 * ((_HOURS - hour) / spread) ** 2) for hour, spread, share in rushes)
        passed = np.cumsum(np.asarray(density) + 1e-4)
        self._passed = (passed - passed[0]) / (passed[-1] - passed[0])

    def passed_by(self, hour: Floats) -> Floats:
        passed: Floats = np.interp(hour, _HOURS, self._passed)
        return passed

    def draw(self, chance: np.random.Generator, after: Floats, before: Floats) -> Floats:
        return np.interp(chance.uniform(self.passed_by(after), self.passed_by(before)), self._passed, _HOURS)


def draw_from(chance: np.random.Generator, shares: Mapping[int, float], count: int) -> Ints:
    return chance.choice(list(shares), count, p=list(shares.values()))


def drift(chance: np.random.Generator, count: int, memory: float, spread: float) -> Floats:
    """A factor near 1 that wanders: each step keeps `memory` of the last, and `spread` is that of its logarithm."""
    steps = chance.normal(0, spread, count)
    for number in range(1, count):
        steps[number] = memory * steps[number - 1] + np.sqrt(1 - memory**2) * steps[number]
    return np.exp(steps - spread**2 / 2)
