"""Learning when requests are made and when they fall due."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REQUEST, History, Parcels
from lockercap.forecast.curves import fit_curves
from lockercap.forecast.grids import count, shares
from lockercap.forecast.model import LEADS, Timing
from lockercap.forecast.requests import Requests, mostly_promised, since
from lockercap.learning.calendar import weekday

_LEAD = np.arange(LEADS)
_PRIOR_ROWS = 5.0
"""How many rows' worth of weight a broader estimate has against a narrower one."""


def fit_timing(history: History, first_day: int, holidays: Bools) -> Timing:
    """From the requests since `first_day`; `holidays` is [L, T] from that day."""
    rows, options = since(history, first_day), len(history.options)
    promised = mostly_promised(history.parcels, options)
    promised[np.bincount(history.parcels.option, minlength=options) == 0] = promised.any()
    transit, holiday_transit = _transit(rows, options, history.today, holidays, first_day)
    dated = rows.promised < NEVER
    leads = np.clip(rows.promised[dated] - np.floor(rows.requested[dated]), 0, OUTLOOK_DAYS)
    logged_lead = count(rows.option[dated], (options,), leads) / np.maximum(count(rows.option[dated], (options,)), 1)

    requests = Requests(history, first_day, promised, logged_lead)
    curve, minutes = fit_curves(requests, history.lockers)
    by_weekday = shares(count(requests.option * 7 + weekday(first_day + requests.day), (options, 7)))
    lead_days = np.where(promised[:, None], curve @ _LEAD, np.cumprod(1 - transit, axis=2).sum(axis=2))
    return Timing(
        promised=promised,
        curve=np.where(promised[:, None, None], curve, _LEAD == 0),
        minutes=minutes,
        transit=transit,
        holiday_transit=holiday_transit,
        lead_days=(lead_days * by_weekday).sum(axis=1),
    )


def _transit(rows: Parcels, options: int, today: int, holidays: Bools, first_day: int) -> tuple[Floats, Floats]:
    """See `Timing.transit` and `Timing.holiday_transit`. Parcels still on their way are censored.

    Rows with guessed times teach only an option that has no others, whose parcels then come as they are asked for.
    """
    usable = rows.accepted & (rows.promised == NEVER)
    timed = usable & (rows.guessed & (GUESSED_REQUEST | GUESSED_DELIVERY) == 0)
    rows = rows.take(timed | (usable & (count(rows.option, (options,), timed) == 0)[rows.option]))
    made, came = rows.requested.astype(np.int64), np.minimum(rows.delivered, rows.failed)
    last = np.minimum(np.minimum(came, rows.cancelled), today - 1).astype(np.int64)
    group = (rows.option * 7 + weekday(made)) * LEADS
    arrived, waited = np.zeros((2, 2, options, 7, LEADS))
    for lead in _LEAD:
        there = np.flatnonzero(last >= made + lead)
        on_holiday = holidays[rows.locker[there], made[there] + lead - first_day]
        places = on_holiday * arrived[0].size + group[there] + lead
        waited += count(places, waited.shape)
        arrived += count(places, waited.shape, came[there] < made[there] + lead + 1)

    by_lead = (arrived[0].sum(axis=1) + 0.5) / (waited[0].sum(axis=1) + 1)
    lands_on = np.eye(7)[(np.arange(7)[:, None] + _LEAD) % 7]
    expected = np.einsum("swk,wkd->sd", waited[0] * by_lead[:, None], lands_on)
    by_weekday = (np.einsum("swk,wkd->sd", arrived[0], lands_on) + 1) / (expected + 1)
    prior = np.minimum(by_lead[:, None] * np.einsum("sd,wkd->swk", by_weekday, lands_on), 1)
    chance = (arrived[0] + _PRIOR_ROWS * prior) / (waited[0] + _PRIOR_ROWS)
    return chance, np.minimum((arrived[1].sum(axis=(1, 2)) + 1) / ((waited[1] * chance).sum(axis=(1, 2)) + 2), 1)
