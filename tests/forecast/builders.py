"""Logs whose true demand is known."""

from dataclasses import replace
from datetime import date

import numpy as np

from lockercap.domain.clock import NEVER, day_of
from lockercap.domain.history import GUESSED_REQUEST, History, HomeDeliveries, Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.settings import Settings
from lockercap.forecast import fit_demand, predict_demand

MONDAY = day_of(date(2025, 3, 3))
OPTIONS = ("fast", "slow")
RATES = np.array([6.0, 12.0])
"""Requests a day of each option. Fast ones are made a day ahead and slow ones 2 to 4, from 08:00 to 20:00."""
SETTINGS = Settings()


def network(lockers=4, days=84, today=MONDAY, shape=lambda locker, days: 1, seed=0, promised=True, **locker_fields):
    """Every request accepted, due from `days` before `today` to three weeks after. `shape` multiplies the rates."""
    rng = np.random.default_rng(seed)
    calendar = np.arange(today - days, today + 21)
    means = np.array([RATES[:, None] * shape(each, calendar) * np.ones(len(calendar)) for each in range(lockers)])
    locker, option, day = np.unravel_index(np.arange(means.size).repeat(rng.poisson(means).ravel()), means.shape)
    due = calendar[day]
    requested = due - np.where(option, rng.integers(2, 5, len(due)), 1) + rng.uniform(8, 20, len(due)) / 24
    rows = Parcels.of(
        locker=locker,
        option=option,
        requested=requested,
        promised=due if promised else NEVER,
        delivered=due + 0.5,
        removed=due + rng.integers(0, 3, len(due)) + 0.75,
    )
    sites = tuple(Locker(f"L{number:02d}", **{"slots": (40,)} | locker_fields) for number in range(lockers))
    return History(sites, OPTIONS, rows.take(np.lexsort((requested, locker))))


def keep(history, rows):
    return replace(history, parcels=history.parcels.take(rows))


def change(history, **columns):
    return replace(history, parcels=Parcels.of(**vars(history.parcels) | columns))


def with_quota(history, quota, copies=None, where=True):
    """Slow requests past a day's quota are rejected. `copies(count)` says how often the later ones are logged."""
    rows = history.parcels
    cells = (rows.locker * 2 + rows.option) * 100_000 + rows.delivered.astype(int)
    order = np.argsort(cells, kind="stable")
    place = np.empty(len(rows), int)
    place[order] = np.arange(len(rows)) - np.searchsorted(cells[order], cells[order])
    rejected = (rows.option == 1) & (place >= quota) & where
    outcomes = {name: np.where(rejected, NEVER, getattr(rows, name)) for name in ("delivered", "removed")}
    times = np.where(rejected & (place > quota), copies(len(rows)) if copies else 1, 1)
    return keep(change(history, accepted=~rejected, **outcomes), np.arange(len(rows)).repeat(times))


def with_home_deliveries(history, weekly, today=MONDAY):
    """`weekly(monday)` gives each option's deliveries, the same in every zip."""
    cells = [
        (locker, option, monday, amount)
        for locker in range(len(history.lockers))
        for monday in range(today - 80 * 7, today, 7)
        for option, amount in enumerate(weekly(monday))
    ]
    return replace(history, home=HomeDeliveries(*map(np.array, zip(*cells, strict=True))))


def known(history, today=MONDAY):
    return history.as_known(today - 1, SETTINGS.lost_after_days)


def forecast(history, today=MONDAY, model=None):
    cut = known(history, today)
    return predict_demand(model or fit_demand(cut, SETTINGS), cut, SETTINGS)


def second_week(demands):
    """[S] Mean daily demand on days for which nothing is booked yet."""
    return np.mean([each.due[:, 7:] for each in demands], axis=(0, 2))


def same_bits(first, second):
    return all(np.array_equal(getattr(first, name), value) for name, value in vars(second).items())


def in_order(history):
    return keep(history, np.lexsort((history.parcels.requested, history.parcels.locker)))


def unannounced(history, where=True):
    """These rows lose their request time, as the reader leaves them."""
    rows = history.parcels
    requested = np.where(where, rows.delivered, rows.requested)
    return in_order(change(history, requested=requested, guessed=where * GUESSED_REQUEST))


def first_week(history):
    """The mean locker's requests due on each of the next seven days."""
    return np.mean([each.due[:, :7].sum(axis=0) for each in forecast(history)], axis=0)


def closed(history, *closures):
    return replace(history, lockers=tuple(replace(each, closures=closures) for each in history.lockers))


def site(due, option=0):
    """One locker of 100 slots, with a parcel for each of the `due` days."""
    due = np.array(due, float)
    rows = Parcels.of(requested=due - 1, promised=due, delivered=due + 0.5, option=option)
    return History((Locker("a", (100,)),), ("standard", "two-day"), rows)
