"""Small lockers whose stays and demand are given, not learnt, so that answers can be worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np

from lockercap.domain.clock import OUTLOOK_DAYS, day_of
from lockercap.domain.forecasts import DayParts, DemandForecast, StayForecast
from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.settings import Settings
from lockercap.domain.state import LockerState
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.planner import plan_locker

MONDAY = day_of(date(2026, 3, 2))
VAN_HOUR, PICKUP_HOUR, ORDER_HOUR = 10, 18, 20


def stay(leave, late=0.0):
    """`leave` is each option's chance of leaving by age. The van comes at 10, on the promised day or else the day
    after the request, and a share `late` a day after that. Pickups are at 18."""
    leave = np.array(leave, dtype=float)
    options, hours = len(leave), np.arange(24)
    arrive = np.array([[1 - late, 1, 1], [0, 1 - late, 1]], dtype=float)
    return StayForecast(
        leave=np.repeat(leave[:, None], OUTLOOK_DAYS, axis=1),
        arrive=np.broadcast_to(arrive[:, None, None], (2, options, 7, 3)).copy(),
        early_days=0,
        delivery_factor=np.ones(OUTLOOK_DAYS),
        cancel=np.zeros(options),
        hours=DayParts(
            hours.astype(float),
            np.tile(hours > VAN_HOUR, (options, 1, 1)).astype(float),
            np.tile(hours > PICKUP_HOUR, (options, 1, 1, 1)).astype(float),
        ),
        waves=DayParts(np.array([float(VAN_HOUR)]), np.ones((options, 1, 1)), np.zeros((options, 1, 1, 1))),
        arrival_noise=1.0,
        pickup_noise=1.0,
    )


def stays(*days, ages=8):
    """Options whose parcels each stay exactly so many days."""
    return stay([np.arange(ages) >= each for each in days])


def demand(due, leads, size_mix=None, shares=None):
    """`due` is each option's requests still to come, for every day or by day. They are made `leads` days before, at
    20:00, and on the first day where that is already past."""
    options = len(leads)
    due = np.array(
        [np.pad(each, (0, OUTLOOK_DAYS - len(each))) if np.ndim(each) else [each] * OUTLOOK_DAYS for each in due], float
    )
    to_come, days = np.zeros((options, OUTLOOK_DAYS, OUTLOOK_DAYS)), np.arange(OUTLOOK_DAYS)
    for option, lead in enumerate(leads):
        to_come[option, np.maximum(days - lead, 0), days] = due[option]
    return DemandForecast(
        due=due,
        to_come=to_come,
        request_hours=np.tile(np.arange(24) == ORDER_HOUR, (options, 1)).astype(float),
        promised=np.ones(options, dtype=bool),
        size_mix=np.tile(size_mix or [1.0], (options, 1)),
        noise=0.0,
        home_shares=np.array(shares or [1 / options] * options),
        lead_days=np.array(leads, dtype=float),
    )


def locker(slots, **details):
    if isinstance(slots, int):
        return Locker("L1", (slots,), **details)
    return Locker("L1", tuple(slots), ("small", "medium", "large")[: len(slots)], **details)


def problem(site, options, wanted, stay_forecast, state=None, failure_cost=4.0, first_day=MONDAY, **settings):
    site = site if isinstance(site, Locker) else locker(site)
    return LockerProblem(
        site, first_day, tuple(options), LockerState(state), wanted, stay_forecast, failure_cost, Settings(**settings)
    )


def plan(*arguments, **keywords):
    return plan_locker(problem(*arguments, **keywords))


def history(lockers, options, **columns):
    rows = Parcels.of(**columns)
    rows = rows.take(np.lexsort((rows.requested, rows.locker)))
    lockers = tuple(replace(each, locker_id=f"L{number}") for number, each in enumerate(lockers, 1))
    return History(lockers, tuple(options), rows)
