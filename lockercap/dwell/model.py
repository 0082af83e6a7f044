"""Fit a network's habits once, and predict each locker's from them and its own recent weeks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lockercap.domain.arrays import Ints
from lockercap.domain.forecasts import Habits
from lockercap.domain.history import History
from lockercap.domain.settings import Settings
from lockercap.dwell.arriving import Arriving, fit_arriving
from lockercap.dwell.days_off import recurring_days_off
from lockercap.dwell.leaving import Leaving, fit_leaving
from lockercap.dwell.timing import Timing, fit_timing
from lockercap.dwell.window import FIT_DAYS, RECENT_WEEKS, Window
from lockercap.learning.batches import batches

_LOCKER_WEEKS, _FEWEST_WEEKS = 720, 16
"""A fit reads as many weeks as give it this many of one locker's, if the log has them, and at least the second."""
_LOCKERS_AT_ONCE = 32


@dataclass(frozen=True)
class HabitsModel:
    FORMAT: ClassVar[tuple[str, int]] = ("habits model", 2)

    options: tuple[str, ...]
    days_off: Ints
    """Dates of the year that serve as the holidays of lockers with no country."""
    leaving: Leaving
    arriving: Arriving
    timing: Timing


def fit_habits(sample: History, settings: Settings) -> HabitsModel:
    logged_weeks = int(sample.today - sample.parcels.requested.min(initial=sample.today)) // 7 + 1
    weeks = max(min(_LOCKER_WEEKS // max(len(sample.lockers), 1), logged_weeks, FIT_DAYS // 7), _FEWEST_WEEKS)
    days_off = recurring_days_off(Window(sample, weeks))
    window = Window(sample, weeks, days_off)
    return HabitsModel(
        sample.options,
        days_off,
        fit_leaving(window, settings.seed),
        fit_arriving(window, settings.overdue_days),
        fit_timing(window),
    )


def predict_habits(model: HabitsModel, history: History, settings: Settings) -> list[Habits]:
    """One for each locker, on `history.options`. Each rests on the model and on that locker's own rows alone."""
    return [habits for batch in batches(history, _LOCKERS_AT_ONCE) for habits in _predict(model, batch, settings)]


def _predict(model: HabitsModel, history: History, settings: Settings) -> list[Habits]:
    known = {name: number for number, name in enumerate(model.options)}
    options = np.array([known.get(name, len(known)) for name in history.options], np.intp)
    window = Window(history, RECENT_WEEKS, model.days_off)
    leave, pickup_noise = model.leaving.predict(window, options)
    arrive, arrival_noise = model.arriving.predict(window, options, settings.overdue_days)
    delivery_factor = model.arriving.hazard.factors(window.holiday_ahead)
    hours, waves = model.timing.predict(window, options)
    return [
        Habits(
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
