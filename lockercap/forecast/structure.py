"""Learning what the lockers of a sample have in common, short of the forests."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.history import History
from lockercap.forecast.evidence import Bookings
from lockercap.forecast.grids import TINY, weekly_sums
from lockercap.forecast.model import Pace, Pattern, Reliability, Structure, Timing, Year
from lockercap.forecast.requests import Requests
from lockercap.forecast.rhythms import Rhythms
from lockercap.forecast.season import HOLIDAY, YEAR_DAYS, day_kinds
from lockercap.forecast.sizes import fit_size_mix
from lockercap.forecast.tails import fit_reliability
from lockercap.forecast.timing import fit_timing
from lockercap.forecast.windows import Windows, tonight

FIT_DAYS = 3 * YEAR_DAYS
"""How far back fitting looks."""
_LEAST_DAYS = 28
_TIMING_DAYS, _TIMING_ROWS = 26 * 7, 20_000
"""Timing is learnt from so many days, or twice as many where they hold fewer rows."""
_PRIOR_WEEKDAYS = 14
"""A few lockers cannot show how their weeks differ, so the default counts for two."""


def fit_structure(history: History) -> tuple[Structure, Bookings, Windows]:
    """The structure, with the whole log as one window for each locker. Its pace is not tuned yet.

    All three have one option more than the history: with no rows, it learns what to assume of a name not seen so far.
    """
    history, today = replace(history.first_attempts(), options=(*history.options, "")), history.today
    first_day = int(np.clip(history.parcels.requested.min(initial=today), today - FIT_DAYS, today - _LEAST_DAYS))
    timing = _timing(history, first_day, Year())
    bookings = Bookings(Requests(history, first_day, timing.promised, timing.lead_days), timing, history.lockers)
    rhythms = Rhythms(history, bookings)
    if len(rhythms.year.quiet_dates):
        timing = _timing(history, first_day, rhythms.year)
    pattern = Pattern(rhythms.per_slot(), rhythms.holiday, fit_size_mix(history))
    structure = Structure(timing, pattern, rhythms.year, Pace(), Reliability())
    whole = tonight(history, bookings, structure)
    structure = replace(structure, pace=Pace(weekday_spread=_weekday_spread(whole, structure)))
    reliability = fit_reliability(whole.evidence, whole.estimate(structure).rate)
    return replace(structure, reliability=reliability), bookings, whole


def _timing(history: History, first_day: int, year: Year) -> Timing:
    enough = (history.parcels.requested >= history.today - _TIMING_DAYS).sum() >= _TIMING_ROWS
    first_day = max(first_day, history.today - _TIMING_DAYS * (1 if enough else 2))
    holidays = day_kinds(history.lockers, year, first_day, history.today - first_day) == HOLIDAY
    return fit_timing(history, first_day, holidays)


def _weekday_spread(whole: Windows, structure: Structure) -> float:
    """See `Pace.weekday_spread`."""
    seen, network = whole.evidence.seen, whole.prior(structure) * whole.evidence.seen_share
    network *= (seen.sum(axis=2) / (network.sum(axis=2) + TINY))[..., None]
    counts, expected = (weekly_sums(each.sum(axis=1)) for each in (seen, network))
    weight = 1 / (expected + 1 / Pace.weekday_spread) ** 2
    excess = (weight * ((counts - expected) ** 2 - expected)).sum() + _PRIOR_WEEKDAYS * Pace.weekday_spread
    return max(float(excess / ((weight * expected**2).sum() + _PRIOR_WEEKDAYS)), 0.002)
