"""Each locker's demand for the days ahead, from the model and the locker's own rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.forecasts import Demand
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.forecast.arrivals import by_due_day
from lockercap.forecast.correction import correction, features
from lockercap.forecast.evidence import Bookings
from lockercap.forecast.grids import shares
from lockercap.forecast.model import PAST_DAYS, DemandModel, option_rows
from lockercap.forecast.proportion import proportion_shares
from lockercap.forecast.requests import Requests, since
from lockercap.forecast.season import HOLIDAY, YEAR_DAYS
from lockercap.forecast.sizes import size_mix
from lockercap.forecast.windows import tonight
from lockercap.learning.batches import batches

_AHEAD = np.arange(OUTLOOK_DAYS)
_LOCKERS_AT_ONCE = 64
_OWN_SHARES_DAYS = 56


def recent(history: History, today: int) -> History:
    """The history without the rows that are too old to change a forecast for `today` or later."""
    home = history.home.take(history.home.week_start >= today - PAST_DAYS - YEAR_DAYS - 14)
    return replace(history, parcels=since(history, today - PAST_DAYS), home=home)


def predict_demand(model: DemandModel, history: History, settings: Settings) -> list[Demand]:
    """One for each locker, on the history's options."""
    history = history.first_attempts()
    return [demand for batch in batches(history, _LOCKERS_AT_ONCE) for demand in _predict(model, batch, settings)]


def _predict(model: DemandModel, history: History, settings: Settings) -> list[Demand]:
    structure = model.structure_for(history.options)
    timing = structure.timing
    requests = Requests(history, history.today - PAST_DAYS, timing.promised, timing.lead_days)
    bookings = Bookings(requests, timing, history.lockers)
    windows = tonight(history, bookings, structure)
    found = windows.estimate(structure)
    rate = found.rate[..., PAST_DAYS:].copy()
    if model.forests:
        table = features(windows, found, option_rows(model.options, history.options))
        rate[..., :PLAN_DAYS] *= 1 + model.trust * (correction(model.forests, table) - 1)

    lead = _AHEAD - _AHEAD[:, None]
    by_cell = bookings.curve[:, :, PAST_DAYS + _AHEAD, lead.clip(0)] * (lead >= 0) * rate[:, :, None]
    made = windows.evidence.sure + found.unseen
    due, to_come = by_due_day(history, timing, made, by_cell, windows.kinds[:, PAST_DAYS:] == HOLIDAY, settings)

    own = windows.deliveries[..., PAST_DAYS - _OWN_SHARES_DAYS : PAST_DAYS].sum(axis=2)
    home_shares = proportion_shares(history, np.where(own.any(axis=1, keepdims=True), own, due.sum(axis=2)))
    sizes = size_mix(history, requests.rows, structure.pattern.size_mix)
    hours = shares(np.diff(timing.minutes[:, ::60], axis=1))
    return [
        Demand(due[n], to_come[n], hours, timing.promised, sizes[n], model.noise, home_shares[n], timing.lead_days)
        for n in range(len(history.lockers))
    ]
