"""The day on which a parcel falls due, where it has no promise or the site is shut."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.forecast.grids import count, count_by_day, next_true
from lockercap.forecast.model import BookingTiming
from lockercap.learning.calendar import shut_mask, weekday


def by_due_day(
    history: History,
    timing: BookingTiming,
    made: Floats,
    to_come: Floats,
    unannounced: Floats,
    holidays: Bools,
    settings: Settings,
) -> tuple[Floats, Floats]:
    """`DemandForecast.due` and `DemandForecast.to_come` of each locker, from requests by cell: those `made` so far, [L, S, T] up to the
    outlook's end, and those to come, [L, S, H, H]. A share `unannounced`, [L, S, H], of those come on the day
    that they are made. `holidays` is [L, H]."""
    shut = shut_mask(history.lockers, history.today, OUTLOOK_DAYS)
    due = deferred(made[..., -OUTLOOK_DAYS:], shut)
    if not timing.promised.all():
        if_waiting, if_unknown = _arrival_chances(timing, history.today, holidays, shut)
        waiting, accepted = _on_the_way(history, settings.overdue_days)
        rejected = np.maximum(made[..., -2 * OUTLOOK_DAYS : -OUTLOOK_DAYS] - accepted, 0)
        arriving = waiting[..., None] * if_waiting[:, :, :OUTLOOK_DAYS]
        arriving += rejected[..., None] * if_unknown[:, :, :OUTLOOK_DAYS]
        rows = history.parcels
        dated = count_by_day(history, rows, np.where(rows.accepted, rows.promised, NEVER), history.today, OUTLOOK_DAYS)
        due = np.where(timing.promised[:, None], due, arriving.sum(axis=2) + deferred(dated, shut))
        at_once = unannounced[..., None]
        chances = (1 - at_once) * if_waiting[:, :, OUTLOOK_DAYS:] + at_once * np.eye(OUTLOOK_DAYS)
        spread = np.diagonal(to_come, axis1=2, axis2=3)[..., None] * chances
        to_come = np.where(timing.promised[:, None, None], to_come, spread)
    to_come = np.ascontiguousarray(to_come)
    return due + to_come.sum(axis=2), to_come


def _on_the_way(history: History, overdue_days: int) -> tuple[Floats, Floats]:
    """[L, S, H] Of the requests accepted on each of the last days: those still awaited with no promise, and all.

    The first day also has the awaited ones of earlier days.
    """
    first_day, rows = history.today - OUTLOOK_DAYS, history.parcels
    awaited = rows.awaited & (rows.promised == NEVER) & (rows.requested >= history.today - overdue_days)
    waiting, accepted = (
        count_by_day(history, rows, np.where(chosen, times, NEVER), first_day, OUTLOOK_DAYS)
        for chosen, times in ((awaited, np.maximum(rows.requested, first_day)), (rows.accepted, rows.requested))
    )
    return waiting, accepted


def _arrival_chances(timing: BookingTiming, today: int, holidays: Bools, shut: Bools) -> tuple[Floats, Floats]:
    """[L, S, day of request, H] The chance of arriving on each day ahead, for requests from H days before `today` to
    the outlook's end: if still on the way tonight, and if nothing more is known. The masks are [L, H]."""
    made = np.arange(-OUTLOOK_DAYS, OUTLOOK_DAYS)[:, None]
    lead = np.arange(-OUTLOOK_DAYS, OUTLOOK_DAYS) - made
    # Past the last lead, its week repeats, which keeps the weekdays without deliveries.
    learnt = np.where(lead > OUTLOOK_DAYS, OUTLOOK_DAYS - (OUTLOOK_DAYS - lead) % 7, lead.clip(0))
    usual = timing.transit[:, weekday(today + made), learnt] * (lead >= 0)
    factor = np.where(holidays[:, None], timing.holiday_transit[:, None], 1) * ~shut[:, None]
    chance = np.ascontiguousarray(usual[..., OUTLOOK_DAYS:] * factor[:, :, None])
    chance[..., 1:] *= np.cumprod(1 - chance[..., :-1], axis=3)
    return chance, chance * np.prod(1 - usual[..., :OUTLOOK_DAYS], axis=2, keepdims=True)


def deferred(due: Floats, shut: Bools) -> Floats:
    """[L, S, T] with what was promised for a shut day, [L, T], moved to the next open one."""
    lockers, options, days = due.shape
    places = np.arange(lockers * options).reshape(lockers, options, 1) * (days + 1) + next_true(~shut)[:, None]
    return count(places.ravel(), (lockers, options, days + 1), due.ravel())[..., :days]
