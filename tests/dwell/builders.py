"""Synthetic logs with known hazards, so that a test can check that a fit recovers them."""

from dataclasses import replace
from datetime import date

import numpy as np

from lockercap.domain.clock import NEVER, day_of
from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.settings import Settings
from lockercap.dwell import fit_stays, predict_stays

TODAY = day_of(date(2025, 4, 28))
"""A Monday, three days before May Day."""
SETTINGS = Settings()
SATURDAY, SUNDAY = 5, 6


def weekday(days):
    return (days - TODAY) % 7


def first_day(rng, start, chance):
    """The first day from `start` on which a draw with `chance(day, days since start)` comes up."""
    found = np.full(len(start), NEVER)
    for step in range(60):
        now = (found == NEVER) & (rng.random(len(start)) < chance(start + step, step))
        found[now] = start[now] + step
    return found


def traffic(*, days=112, daily=30, leave=None, arrive=None, van=10, pickup=(13, 20), seed=0, **columns):
    """Parcels promised for two days after their request. `leave(day, age)` and `arrive(day, days since the request)`
    are daily hazards; `van` is an hour, or a function of the day."""
    rng = np.random.default_rng(seed)
    requested = np.repeat(np.arange(TODAY - days, TODAY + 14), daily)
    came = first_day(rng, requested, arrive or (lambda day, step: step >= 2))
    delivered = came + (van(came) if callable(van) else van) / 24
    removed = first_day(rng, came, leave or (lambda day, age: 0.5)) + rng.uniform(*pickup, len(came)) / 24
    times = {"promised": requested + 2, "delivered": delivered, "removed": np.maximum(removed, delivered + 0.001)}
    return Parcels.of(requested=requested + 0.25, **times | columns)


def network(*parts, options=("standard",), **locker_fields):
    """The whole log, future included. Each part says which locker and option it belongs to."""
    rows = Parcels.join(parts) if parts else Parcels.of(requested=[])
    rows = rows.take(np.lexsort((rows.requested, rows.locker)))
    lockers = tuple(
        Locker(f"L{number:03}", (100,), **locker_fields) for number in range(rows.locker.max(initial=0) + 1)
    )
    return History(lockers, options, rows)


def known(history, today=TODAY):
    return history.as_known(today - 1, SETTINGS.lost_after_days)


def stay_forecasts(history, today=TODAY):
    """Each locker's forecast, fitted and predicted on the log as it was known before `today`."""
    cut = known(history, today)
    return predict_stays(fit_stays(cut, SETTINGS), cut, SETTINGS)


def changed(parcels, rows, **columns):
    """The parcels with other values in some rows."""
    old = vars(parcels)
    return replace(
        parcels, **{name: np.where(rows, new, old[name]).astype(old[name].dtype) for name, new in columns.items()}
    )


def stays(delivered, dwells):
    """Parcels delivered on one day, one with each of `dwells`."""
    return Parcels.of(
        requested=[delivered - 1] * len(dwells), delivered=delivered + 0.4, removed=np.add(dwells, delivered + 0.6)
    )
