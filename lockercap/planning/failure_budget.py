"""The failure budget: from the log to the cost of a failed delivery that keeps the network within it.

The cost is the Lagrange multiplier of the budget. One serves the whole network, since throughput is greatest when the
last failed delivery buys as much at one locker as at any other. A prior model gives the failure rate at a cost c:

    rate(c) = correction * pressure / c ** elasticity

`pressure` comes from how full the lockers have been. `correction` is the failures that were logged over those that
the prior expected, at the cost that each request was decided under. The cost solves rate(c) = target, where the
target is a little under the budget, moved by what has been saved or overspent. All of this is read from the log, so a
night can be run again with the same result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER
from lockercap.domain.codec import STORED_AS
from lockercap.domain.history import History
from lockercap.domain.option_pooling import POOLING_DAYS, planned_options
from lockercap.domain.settings import Settings

MEMORY_DAYS = 365
WINDOW_DAYS = 28
"""The budget holds over this many days, or as many more as it takes to allow `_WINDOW_FAILURES`."""
_WINDOW_FAILURES = 100
_MARGIN, _AIMS = 2.6, (0.75, 0.9)
"""Failures come in clumps, so we aim this many square roots of the allowed count below it, within these shares."""
_REPAY, _TARGETS = 0.3, (0.25, 1.45)
"""What has been saved or overspent is evened out over this share of the window, within these multiples of the aim.
A cost that swings loses more parcels in its dear weeks than it wins in its cheap ones."""
_FAILURES, _SLOTS_POWER, _ELASTICITY = 0.035, 0.75, 1.15
"""The prior model: a full locker fails `_FAILURES * slots**_SLOTS_POWER / cost**_ELASTICITY` deliveries a day.
Replays of sample networks at fixed costs show this elasticity: twice the cost brings under half the failures."""
_UNPROMISED = 0.4
"""How much more than that it fails when no parcel has a promised date."""
_PRIOR_FAILURES = 45
"""How many failed deliveries the prior model is worth."""
_LEAST_PRESSURE = 0.008
"""For each delivery. A quiet past does not show that no locker will fill up tomorrow."""
_COSTS = 0.9, 80
"""Throughput peaks near the lowest, so a larger budget is left unspent. Past the highest, slots stand empty and hardly
a failure is saved."""
_LOCKER_LIMIT, _LOCKER_DAYS = 2.5, 91
"""A locker that fails more than this many times the budget over these days gets a higher cost of its own. Over fewer,
one bad day would do it."""
_FIXED_POINT = 2**20
"""Sums are kept as integers, so that they are the same however the network is split."""


@dataclass(frozen=True)
class Tally:
    """What the network as a whole must know of each shard. Arrays are [MEMORY_DAYS], the as-of day first."""

    FORMAT: ClassVar[tuple[str, int]] = ("tally", 2)

    options: tuple[str, ...]
    """The ship options that have been asked for."""
    deliveries: Ints
    pressure: Ints
    """The failures that the prior model expects at a cost of 1, in fixed point."""
    controlled: Ints = field(metadata={STORED_AS: "steered"})
    """Deliveries at lockers that our own policy had begun to decide for."""
    failed: Ints
    """Those of them that failed."""
    modelled: Ints
    """The failures that the prior model expected of them, in fixed point."""
    requests: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """How often each of `options` was asked for, of late."""

    def planned_options(self, settings: Settings) -> tuple[str, ...]:
        return planned_options(dict.fromkeys(self.options, 0) | self._by_option(), settings)

    def _by_option(self) -> dict[str, int]:
        return dict(zip(self.options, self.requests.tolist(), strict=False))

    @staticmethod
    def join(parts: Sequence[Tally]) -> Tally:
        options = tuple(sorted({name for part in parts for name in part.options}))
        names = ("deliveries", "pressure", "controlled", "failed", "modelled")
        requests: Counter[str] = Counter()
        for part in parts:
            requests.update(part._by_option())
        sums = {name: np.sum([getattr(part, name) for part in parts], axis=0) for name in names}
        return Tally(options, requests=np.array([requests[name] for name in options], np.int64), **sums)


def tally(history: History) -> Tally:
    """Count a cut history's deliveries and failures by day. Tallies of shards add up to the network's."""
    rows, lockers = history.parcels, len(history.lockers)

    def by_day(times: Floats, weights: Floats | None = None) -> Floats:
        """[lockers, MEMORY_DAYS]"""
        ago = np.where(times == NEVER, MEMORY_DAYS, np.minimum(history.today - 1 - np.floor(times), MEMORY_DAYS))
        counts = np.bincount(rows.locker * (MEMORY_DAYS + 1) + ago.astype(int), weights, lockers * (MEMORY_DAYS + 1))
        return counts.reshape(lockers, MEMORY_DAYS + 1)[:, :-1].astype(float)

    came = np.minimum(rows.delivered, rows.failed)
    ours = _since_first_decision(history, came)
    deliveries, placed, removed = by_day(came), by_day(rows.delivered), by_day(rows.removed)
    inside = np.bincount(rows.locker[(rows.delivered < NEVER) & (rows.removed == NEVER)], minlength=lockers)
    held_a_slot = inside[:, None] - (placed - removed).cumsum(axis=1) + deliveries
    capacity = np.array([each.capacity for each in history.lockers], dtype=float)[:, None]
    unpromised = by_day(came, (rows.promised == NEVER).astype(float)) / np.maximum(deliveries, 1)
    fill = np.minimum(held_a_slot / np.maximum(capacity, 1), 1) * (deliveries > 0)
    pressure = _FAILURES * capacity**_SLOTS_POWER * fill**2 * (1 + _UNPROMISED * unpromised)
    priced, caution = rows.failure_cost > 0, np.zeros(len(rows))
    caution[priced] = rows.failure_cost[priced].astype(float) ** -_ELASTICITY
    # The failures of parcels that another rule accepted spend the budget, but say nothing of the model.
    modelled = pressure * by_day(came, caution) / np.maximum(deliveries, 1) + by_day(
        rows.failed, 1.0 * (ours & ~priced)
    )
    asked_for = np.flatnonzero(np.bincount(rows.option))
    of_late = rows.option[rows.requested >= history.today - POOLING_DAYS]
    return Tally(
        options=tuple(history.options[each] for each in asked_for),
        requests=np.bincount(of_late, minlength=len(history.options))[asked_for],
        deliveries=_total(deliveries),
        pressure=_total(pressure * _FIXED_POINT),
        controlled=_total(by_day(came, ours.astype(float))),
        failed=_total(by_day(rows.failed, ours.astype(float))),
        modelled=_total(modelled * _FIXED_POINT),
    )


def failure_cost(tally: Tally, settings: Settings) -> float:
    """The cost of a failed delivery, in parcels, at which the coming days should keep the network within its budget."""
    budget = settings.max_failure_rate
    days = max(WINDOW_DAYS, int(np.searchsorted(tally.deliveries.cumsum() * budget, _WINDOW_FAILURES)))
    deliveries = max(tally.deliveries[:days].sum(), 1)
    aim = budget * np.clip(1 - _MARGIN / np.sqrt(budget * deliveries), *_AIMS)
    saved = aim * tally.controlled[:days].sum() - tally.failed[:days].sum()
    target = aim * np.clip(1 + saved / (aim * deliveries * _REPAY), *_TARGETS)

    weight = 0.5 ** (np.arange(MEMORY_DAYS) / (days / 3))
    modelled = tally.modelled / _FIXED_POINT
    # One disastrous day spends the budget, but says little of the days to come.
    telling = np.minimum(tally.failed, 3 * modelled + 3)
    correction = (weight @ telling + _PRIOR_FAILURES) / (weight @ modelled + _PRIOR_FAILURES)
    pressure = float(weight @ tally.pressure) / _FIXED_POINT / max(float(weight @ tally.deliveries), 1)
    cost = (correction * max(pressure, _LEAST_PRESSURE) / target) ** (1 / _ELASTICITY)
    return round(float(np.clip(cost, *_COSTS)), 3)


def locker_costs(history: History, cost: float, settings: Settings) -> list[float]:
    """Each locker's cost: the network's, raised where one locker has been failing far more than its share."""
    rows, lockers = history.parcels, len(history.lockers)
    came = np.minimum(rows.delivered, rows.failed)
    recent = _since_first_decision(history, came) & (came >= history.today - _LOCKER_DAYS)
    allowed = _LOCKER_LIMIT * settings.max_failure_rate * np.bincount(rows.locker[recent], minlength=lockers)
    failed = np.bincount(rows.locker[recent & (rows.failed < NEVER)], minlength=lockers)
    excess = np.clip((failed + 5) / (allowed + 5), 1, 2)
    return [round(cost * each**2, 3) for each in excess.tolist()]


def _since_first_decision(history: History, came: Floats) -> Bools:
    """The deliveries at each locker since our policy first decided there, whichever rule accepted them."""
    rows, began = history.parcels, np.full(len(history.lockers), NEVER)
    ours = np.flatnonzero(rows.failure_cost > 0)
    lockers, first = np.unique(rows.locker[ours], return_index=True)
    began[lockers] = np.floor(rows.requested[ours[first]])
    since: Bools = (came >= began[rows.locker]) & (came < NEVER)
    return since


def _total(by_locker: Floats) -> Ints:
    total: Ints = np.round(by_locker).astype(np.int64).sum(axis=0)
    return total
