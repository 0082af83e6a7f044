"""Fit a network's habits once, and predict each locker's from them and its own recent weeks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.domain.forecasts import StayForecast
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.dwell.days_off import recurring_days_off
from lockercap.dwell.dwell_model import DwellModel, fit_dwell
from lockercap.dwell.intraday import IntradayModel, fit_intraday
from lockercap.dwell.risk_sets import FIT_DAYS, RECENT_WEEKS, LogWindow
from lockercap.dwell.transit import TransitModel, fit_transit
from lockercap.learning.batches import batches

_LOCKER_WEEKS, _FEWEST_WEEKS = 720, 16
"""A fit reads as many weeks as give it this many of one locker's, if the log has them, and at least the second."""
_LOCKERS_AT_ONCE = 32


@dataclass(frozen=True)
class StayModel:
    FORMAT: ClassVar[tuple[str, int]] = ("habits model", 2)

    options: tuple[str, ...]
    days_off: Ints
    """Dates of the year that serve as the holidays of lockers with no country."""
    leaving: DwellModel
    arriving: TransitModel
    timing: IntradayModel


def fit_stays(sample: History, settings: Settings) -> StayModel:
    logged_weeks = int(sample.today - sample.parcels.requested.min(initial=sample.today)) // 7 + 1
    weeks = max(min(_LOCKER_WEEKS // max(len(sample.lockers), 1), logged_weeks, FIT_DAYS // 7), _FEWEST_WEEKS)
    days_off = recurring_days_off(LogWindow(sample, weeks))
    window = LogWindow(sample, weeks, days_off)
    return StayModel(
        sample.options,
        days_off,
        fit_dwell(window, settings.seed),
        fit_transit(window, settings.overdue_days),
        fit_intraday(window),
    )


def predict_stays(model: StayModel, history: History, settings: Settings) -> list[StayForecast]:
    """One for each locker, on `history.options`. Each rests on the model and on that locker's own rows alone."""
    return [stay for batch in batches(history, _LOCKERS_AT_ONCE) for stay in _predict(model, batch, settings)]


def _predict(model: StayModel, history: History, settings: Settings) -> list[StayForecast]:
    known = {name: number for number, name in enumerate(model.options)}
    options = np.array([known.get(name, len(known)) for name in history.options], np.intp)
    window = LogWindow(history, RECENT_WEEKS, model.days_off)
    leave, pickup_noise = model.leaving.predict(window, options)
    arrive, arrival_noise = model.arriving.predict(window, options, settings.overdue_days)
    delivery_factor = model.arriving.hazard.factors(window.holiday_ahead)
    hours, waves = model.timing.predict(window, options)
    return [
        StayForecast(
            leave=leave[locker].astype(np.float32, order="C"),
            arrive=arrive[locker].astype(np.float32, order="C"),
            early_days=model.arriving.offsets.early,
            delivery_factor=delivery_factor[locker].astype(np.float32),
            cancel=model.arriving.cancel[options].astype(np.float32),
            hours=hours[locker],
            waves=waves[locker],
            arrival_noise=float(arrival_noise[locker]),
            pickup_noise=float(pickup_noise[locker]),
        )
        for locker in range(window.lockers)
    ]
