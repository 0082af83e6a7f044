"""One locker of the sample, and the habits of its neighbourhood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.locker import ONE_SIZE, Closure, Locker
from lockercap.evaluation.sample.catalogue import DOOR_MIX, KINDS, OPTIONS, PICKUP_WINDOW_DAYS, SIZES, Kind
from lockercap.evaluation.sample.design import Design

SITE, CLOSURES, DEMAND, TRAFFIC, LOGGING, HOME = range(6)
"""A locker's random streams. They are apart so that closures, say, leave its demand as it was."""

_DAYS_BETWEEN_CLOSURES = 45
# Multiples of an irrational number spread evenly over 0..1, so that even five lockers run from quiet to busy.
_LOAD_STEP, _AGE_STEP = 0.6180339887, 0.4142135624


@dataclass(frozen=True)
class Site:
    number: int
    locker: Locker
    kind: Kind
    opened: int
    """The first day with requests."""
    is_new: bool
    daily_requests: Floats
    """[option] On an average day."""
    eagerness: float
    """Scales the chance of a pickup."""
    rounds: tuple[float, ...]
    """The usual hour of each van."""
    stays: Floats
    """[weekday, age] Roughly, the share of a weekday's deliveries that still need a slot so many days later."""


def make_site(design: Design, number: int) -> Site:
    chance = design.locker_chance(number, SITE)
    kind = KINDS[(number + design.seed) % len(KINDS)]
    capacity = int(chance.integers(design.capacity[0], design.capacity[1] + 1))
    load = np.interp((0.8 + number * _LOAD_STEP) % 1, (0, 1), design.load)
    mix = chance.dirichlet([45 * option.share for option in OPTIONS])
    is_new = (0.9 + number * _AGE_STEP) % 1 < design.new_share
    opened = max(design.trial_day - int(chance.integers(8, 43)), design.first_day) if is_new else design.first_day
    rounds = (chance.uniform(9, 12), chance.uniform(15.5, 17.5)) if chance.random() < 0.6 else (chance.uniform(11, 15),)
    eagerness = chance.uniform(0.85, 1.12)
    slots = _doors(capacity) if design.sizes else (capacity,)
    locker = Locker(
        locker_id=f"{kind.name}-{number + 1:04d}",
        slots=slots,
        sizes=SIZES if design.sizes else ONE_SIZE,
        zip=f"{(1040 + 31 * number) % 100_000:05d}",
        timezone=design.timezones[number % len(design.timezones)],
        closures=_closures(design, number, opened, capacity) if design.closures else (),
    )
    stays = _stays(kind, mix, eagerness)
    daily_requests = mix * load * capacity / stays.sum(axis=1).mean()
    return Site(number, locker, kind, opened, is_new, daily_requests, eagerness, rounds, stays)


def _stays(kind: Kind, mix: Floats, eagerness: float) -> Floats:
    ages = np.arange(PICKUP_WINDOW_DAYS + 1)
    usual = np.array([option.pickup_chance for option in OPTIONS])[:, np.minimum(ages, 2)]
    pickup = usual[:, None] * eagerness * np.array(kind.pickups)[(np.arange(7)[:, None] + ages) % 7]
    pickup[[option.is_return for option in OPTIONS]] = 1
    staying = np.tensordot(mix, np.cumprod(1 - np.minimum(pickup, 1), axis=2), axes=1)
    return np.column_stack([np.ones(7), staying])


def _doors(capacity: int) -> tuple[int, ...]:
    edges = np.round(np.cumsum((0, *DOOR_MIX)) * capacity)
    return tuple(int(doors) for doors in np.diff(edges))


def _closures(design: Design, number: int, opened: int, capacity: int) -> tuple[Closure, ...]:
    """Short shutdowns and longer spells of broken doors, up to the end of the week after the log."""
    chance = design.locker_chance(number, CLOSURES)
    closures, day = [], opened
    while (day := day + 2 + int(chance.exponential(_DAYS_BETWEEN_CLOSURES))) < design.end_day + 7:
        if chance.random() < 0.5:
            closures.append(Closure(day, day + int(chance.integers(0, 3))))
        else:
            broken = max(1, round(capacity * chance.uniform(0.05, 0.2)))
            closures.append(Closure(day, day + int(chance.integers(2, 10)), broken))
        day = closures[-1].last_day
    return tuple(closures)
