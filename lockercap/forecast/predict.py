"""Each locker's demand for the days ahead, from the model and the locker's own rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.forecasts import DemandForecast
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.domain.silent_lockers import silent_lockers
from lockercap.forecast.censoring import Requests, relevant_rows
from lockercap.forecast.correction_forests import correction_factors, features
from lockercap.forecast.due_days import by_due_day
from lockercap.forecast.exposure import existing_lockers
from lockercap.forecast.grids import TINY, locker_totals, shares
from lockercap.forecast.home_deliveries import proportion_shares
from lockercap.forecast.model import PAST_DAYS, DemandModel, option_rows
from lockercap.forecast.seasonality import HOLIDAY, YEAR_DAYS
from lockercap.forecast.size_mix import size_mix
from lockercap.forecast.unconstraining import Bookings
from lockercap.forecast.windows import current_windows
from lockercap.learning.batches import batches

_AHEAD = np.arange(OUTLOOK_DAYS)
_LOCKERS_AT_ONCE = 64
_OWN_SHARES_DAYS = 56
"""With no home deliveries, the proportion rule splits a locker by its deliveries of so many days."""


def recent(history: History, today: int) -> History:
    """The history without the rows that are too old to change a forecast for `today` or later."""
    home = history.home.take(history.home.week_start >= today - PAST_DAYS - YEAR_DAYS - 14)
    rows = history.parcels
    kept, old = relevant_rows(rows, today - PAST_DAYS), rows.requested < today - PAST_DAYS
    # Each locker's last old row shows that it is not new.
    kept |= old & np.append(~old[1:] | (np.diff(rows.locker) != 0), True)
    return replace(history, parcels=rows.take(kept), home=home)


def predict_demand(model: DemandModel, history: History, settings: Settings) -> list[DemandForecast]:
    """The demand forecast of each locker of a cut history, on the history's options.

    A cell's demand is its reliable requests so far, plus the estimated unseen ones, plus its rate times the share of
    its booking curve that is still to pass.
    """
    history = history.first_attempts()
    return [demand for batch in batches(history, _LOCKERS_AT_ONCE) for demand in _predict(model, batch, settings)]


def _predict(model: DemandModel, history: History, settings: Settings) -> list[DemandForecast]:
    structure = model.structure_for(history.options)
    timing = structure.timing
    requests = Requests(history, history.today - PAST_DAYS, timing.promised, timing.lead_days)
    bookings = Bookings(requests, timing, history.lockers, forecasting=True)
    windows = current_windows(history, bookings, structure)
    structural = windows.estimate(structure)
    rate = structural.rate[..., PAST_DAYS:] * existing_lockers(history)[:, None, None]
    if model.forests:
        table = features(windows, structural, option_rows(model.options, history.options))
        rate[..., :PLAN_DAYS] *= 1 + model.forest_weight * (correction_factors(model.forests, table) - 1)

    rate *= _silence_damping(replace(history, parcels=requests.rows), rate)[:, None, None]

    # Requests to come are each cell's rate times its booking curve: `by_cell` is [L, S, request day, cell's day].
    lead = _AHEAD - _AHEAD[:, None]
    by_cell = bookings.curve[:, :, PAST_DAYS + _AHEAD, lead.clip(0)] * (lead >= 0) * rate[:, :, None]
    made = windows.observed.reliable + structural.unseen
    unannounced, holidays = bookings.unannounced[..., PAST_DAYS:], windows.day_types[:, PAST_DAYS:] == HOLIDAY
    due, to_come = by_due_day(history, timing, made, by_cell, unannounced, holidays, settings)

    own = windows.deliveries[..., PAST_DAYS - _OWN_SHARES_DAYS : PAST_DAYS].sum(axis=2)
    home_shares = proportion_shares(history, np.where(own.any(axis=1, keepdims=True), own, due.sum(axis=2)))
    sizes = size_mix(history, requests.rows, structure.prior.size_mix)
    hours = shares(np.diff(timing.minutes[:, ::60], axis=1))
    return [
        DemandForecast(
            due[n], to_come[n], hours, timing.promised, sizes[n], model.noise, home_shares[n], timing.lead_days
        )
        for n in range(len(history.lockers))
    ]


def _silence_damping(history: History, rate: Floats) -> Floats:
    """[L] A factor on the rates: a locker that has been silent for n days gets at most one request in the next n."""
    silent, factor = silent_lockers(history), np.ones(len(rate))
    days = history.today - history.parcels.requested[history.bounds()[1:][silent] - 1]
    factor[silent] = np.minimum(OUTLOOK_DAYS / (days * locker_totals(rate[silent]).ravel() + TINY), 1)
    return factor
