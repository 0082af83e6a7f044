"""Due days: moving requests from their cells to the days on which their parcels fall due.

A promised parcel is due on its promised day or, if the site is shut, on the next open one. One with no promise is
spread over the days ahead by its option's transit hazard h:

    P(arrives at lead k) = h[k] * product over j < k of (1 - h[j])
"""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REQUEST, History, Parcels
from lockercap.domain.settings import Settings
from lockercap.forecast.grids import count, count_by_day, next_true
from lockercap.forecast.model import LEADS, BookingTiming
from lockercap.learning.calendar import shut_mask, weekday

_LEAD = np.arange(LEADS)
_PRIOR_ROWS = 5.0
"""The weight, in parcels, of the smooth hazard that each weekday's and lead's own is shrunk towards."""


def by_due_day(
    history: History,
    timing: BookingTiming,
    made: Floats,
    to_come: Floats,
    unannounced: Floats,
    holidays: Bools,
    settings: Settings,
) -> tuple[Floats, Floats]:
    """`DemandForecast.due`, [L, S, H], and `DemandForecast.to_come`, [L, S, H, H], from requests by cell.

    `made`, [L, S, T] up to the outlook's end, are the requests so far. `to_come`, [L, S, H, H], are the rest, by
    request day and cell. A share `unannounced`, [L, S, H], of those arrive on the day that they are made. `holidays` is
    [L, H].
    """
    shut = shut_mask(history.lockers, history.today, OUTLOOK_DAYS)
    due = defer_shut_days(made[..., -OUTLOOK_DAYS:], shut)
    if not timing.promised.all():
        if_waiting, if_unknown = _arrival_chances(timing, history.today, holidays, shut)
        waiting, accepted = _in_transit(history, settings.overdue_days)
        rejected = np.maximum(made[..., -2 * OUTLOOK_DAYS : -OUTLOOK_DAYS] - accepted, 0)
        arriving = waiting[..., None] * if_waiting[:, :, :OUTLOOK_DAYS]
        arriving += rejected[..., None] * if_unknown[:, :, :OUTLOOK_DAYS]
        rows = history.parcels
        dated = count_by_day(history, rows, np.where(rows.accepted, rows.promised, NEVER), history.today, OUTLOOK_DAYS)
        due = np.where(timing.promised[:, None], due, arriving.sum(axis=2) + defer_shut_days(dated, shut))
        at_once = unannounced[..., None]
        chances = (1 - at_once) * if_waiting[:, :, OUTLOOK_DAYS:] + at_once * np.eye(OUTLOOK_DAYS)
        spread = np.diagonal(to_come, axis1=2, axis2=3)[..., None] * chances
        to_come = np.where(timing.promised[:, None, None], to_come, spread)
    to_come = np.ascontiguousarray(to_come)
    return due + to_come.sum(axis=2), to_come


def _in_transit(history: History, overdue_days: int) -> tuple[Floats, Floats]:
    """[L, S, H] Of the requests accepted on each of the last H days: those still awaited with no promise, and all.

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
    """[L, S, 2H request days, H] The chance that a parcel with no promise arrives on each day ahead.

    The first result is for a parcel known not to have arrived by tonight; the second is unconditional. Request days run
    from H days before `today` to the outlook's end. The masks are [L, H].
    """
    made = np.arange(-OUTLOOK_DAYS, OUTLOOK_DAYS)[:, None]
    lead = np.arange(-OUTLOOK_DAYS, OUTLOOK_DAYS) - made
    # Past the last lead, its week repeats, which keeps the weekdays without deliveries.
    learnt = np.where(lead > OUTLOOK_DAYS, OUTLOOK_DAYS - (OUTLOOK_DAYS - lead) % 7, lead.clip(0))
    usual = timing.transit[:, weekday(today + made), learnt] * (lead >= 0)
    factor = np.where(holidays[:, None], timing.holiday_transit[:, None], 1) * ~shut[:, None]
    chance = np.ascontiguousarray(usual[..., OUTLOOK_DAYS:] * factor[:, :, None])
    chance[..., 1:] *= np.cumprod(1 - chance[..., :-1], axis=3)
    return chance, chance * np.prod(1 - usual[..., :OUTLOOK_DAYS], axis=2, keepdims=True)


def defer_shut_days(due: Floats, shut: Bools) -> Floats:
    """[L, S, T] with what was promised for a shut day, [L, T], moved to the next open one."""
    lockers, options, days = due.shape
    places = np.arange(lockers * options).reshape(lockers, options, 1) * (days + 1) + next_true(~shut)[:, None]
    return count(places.ravel(), (lockers, options, days + 1), due.ravel())[..., :days]


def fit_transit_hazard(
    rows: Parcels, options: int, today: int, holidays: Bools, first_day: int
) -> tuple[Floats, Floats]:
    """`BookingTiming.transit`, [S, 7, K], and `BookingTiming.holiday_transit`, [S], from parcels with no promise.

    The hazard is arrivals over parcels at risk, shrunk towards a factor for the lead times one for the arrival's
    weekday. Parcels still in transit are censored. Rows with guessed times are used only for an option that has no
    others, whose parcels then arrive as they are requested. `holidays` is [L, T] from `first_day`.
    """
    usable = rows.accepted & (rows.promised == NEVER)
    timed = usable & (rows.guessed & (GUESSED_REQUEST | GUESSED_DELIVERY) == 0)
    rows = rows.take(timed | (usable & (count(rows.option, (options,), timed) == 0)[rows.option]))
    made, came = rows.requested.astype(np.int64), np.minimum(rows.delivered, rows.failed)
    last = np.minimum(np.minimum(came, rows.cancelled), today - 1).astype(np.int64)
    group = (rows.option * 7 + weekday(made)) * LEADS
    # Each is [ordinary day or holiday, S, weekday of the request, K].
    arrived, at_risk = np.zeros((2, 2, options, 7, LEADS))
    for lead in _LEAD:
        in_transit = np.flatnonzero(last >= made + lead)
        on_holiday = holidays[rows.locker[in_transit], made[in_transit] + lead - first_day]
        places = on_holiday * arrived[0].size + group[in_transit] + lead
        at_risk += count(places, at_risk.shape)
        arrived += count(places, at_risk.shape, came[in_transit] < made[in_transit] + lead + 1)

    by_lead = (arrived[0].sum(axis=1) + 0.5) / (at_risk[0].sum(axis=1) + 1)
    lands_on = np.eye(7)[(np.arange(7)[:, None] + _LEAD) % 7]
    expected = np.einsum("swk,wkd->sd", at_risk[0] * by_lead[:, None], lands_on)
    by_weekday = (np.einsum("swk,wkd->sd", arrived[0], lands_on) + 1) / (expected + 1)
    prior = np.minimum(by_lead[:, None] * np.einsum("sd,wkd->swk", by_weekday, lands_on), 1)
    hazard = (arrived[0] + _PRIOR_ROWS * prior) / (at_risk[0] + _PRIOR_ROWS)
    return hazard, np.minimum((arrived[1].sum(axis=(1, 2)) + 1) / ((at_risk[1] * hazard).sum(axis=(1, 2)) + 2), 1)
