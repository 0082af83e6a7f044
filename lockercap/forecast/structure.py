"""Learning what the lockers of a sample have in common, short of the forests."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Floats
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
_PRIOR_DAYS = 10
_TELLING_VARIANCE = 10
"""Where chance alone gives two days less variance than this, they say little of the noise."""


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
    found = whole.estimate(structure)
    structure = replace(structure, pace=replace(structure.pace, day_noise=_day_noise(whole, found.usual)))
    reliability = fit_reliability(whole.evidence, found.rate)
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


def _day_noise(whole: Windows, usual: Floats) -> float:
    """See `Pace.day_noise`. It is read from how two days in a row split their total, which the level hardly affects.

    Of their n requests the first day is expected to get a share p, with variance n p q + 2 noise n (n - 1) (p q)^2.
    """
    seen, expected = (
        each.sum(axis=1)[:, -YEAR_DAYS:] for each in (whole.evidence.seen, usual * whole.evidence.seen_share)
    )
    total = seen[:, :-1] + seen[:, 1:]
    first = expected[:, :-1] / (expected[:, :-1] + expected[:, 1:] + TINY)
    chance = total * first * (1 - first)
    excess, slope = (seen[:, :-1] - total * first) ** 2 - chance, 2 * chance * (total - 1) * first * (1 - first)
    weight = (chance > TINY) / (chance + _TELLING_VARIANCE) ** 2
    noise = Pace.day_noise
    for _ in range(6):
        # A jump of the level is not noise, so pairs beyond four standard deviations are left out.
        kept = weight * (excess < 15 * chance + 16 * noise * slope)
        noise = ((kept * excess).sum() + _PRIOR_DAYS * Pace.day_noise) / ((kept * slope).sum() + _PRIOR_DAYS)
        noise = float(np.clip(noise, 0.002, 1))
    return noise
