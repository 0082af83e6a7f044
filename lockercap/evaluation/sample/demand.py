"""How many parcels customers want, at the locker and at home."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import THURSDAY
from lockercap.evaluation.sample.catalogue import OPTIONS
from lockercap.evaluation.sample.design import Design
from lockercap.evaluation.sample.draws import drift
from lockercap.evaluation.sample.sites import DEMAND, HOME, Site

SUNDAY = 6
DAYS_PAST_THE_END = 8
"""A request on the log's last day may be due this much later."""

_DAYS_A_YEAR = 365.2425
_SEASONS = ((344, 15, 0.55), (196, 4, 0.2), (222, 20, -0.12), (20, 18, -0.08))
"""The day of the year, spread in days and size of: the December peak, a July sale, the summer and January lulls."""
_HOME_PARCELS_A_LOCKER_PARCEL = 35


def season(days: Ints) -> Floats:
    factor = np.ones(len(days))
    for middle, spread, size in _SEASONS:
        apart = (days - middle + _DAYS_A_YEAR / 2) % _DAYS_A_YEAR - _DAYS_A_YEAR / 2
        factor += size * np.exp(-0.5 * (apart / spread) ** 2)
    return factor


def network_demand(design: Design) -> Floats:
    """[day] What all lockers share, from the log's first day: the season, and spells of good and bad trade."""
    days = np.arange(design.first_day, design.end_day + DAYS_PAST_THE_END)
    return season(days) * drift(design.network_chance(), len(days), memory=0.7, spread=0.05)


def requests_due(design: Design, site: Site, shared: Floats) -> Ints:
    """[option, day] Requests by the day that they are due, from the log's first day."""
    chance = design.locker_chance(site.number, DEMAND)
    days = design.first_day + np.arange(len(shared))
    weekday = (days + THURSDAY) % 7
    level = shared * drift(chance, len(days), memory=0.975, spread=0.11) * chance.gamma(90, 1 / 90, len(days))
    if site.is_new:
        level *= 1 - 0.6 * np.exp(-np.maximum(days - site.opened, 0) / 12)
    expected = np.empty((len(OPTIONS), len(days)))
    for number, option in enumerate(OPTIONS):
        week = np.array(site.kind.demand)
        if not option.on_sundays:
            week[0] += week[SUNDAY] / 2
            week[SUNDAY] = 0
        taste = drift(chance, len(days), memory=0.95, spread=0.08)
        expected[number] = site.daily_requests[number] * level * taste * (week / week.mean())[weekday]
    return chance.poisson(expected)


def home_deliveries(design: Design, site: Site) -> tuple[Ints, Ints]:
    """The Monday of each whole week since a year before the log, and [option, week] deliveries in the site's zip."""
    chance = design.locker_chance(site.number, HOME)
    start = design.first_day - 364
    mondays = np.arange(start - (start + THURSDAY) % 7, design.end_day - 6, 7)
    # A neighbourhood that likes an option at its locker likes it at home too, though less markedly.
    taste = np.sqrt(site.daily_requests / site.daily_requests.sum() / [option.share for option in OPTIONS])
    mix = taste * [option.home_share for option in OPTIONS]
    weekly = 7 * site.daily_requests.sum() * _HOME_PARCELS_A_LOCKER_PARCEL * chance.lognormal(0, 0.35)
    level = weekly * season(mondays + 3) * drift(chance, len(mondays), memory=0.6, spread=0.05)
    return mondays, chance.poisson(np.outer(mix / mix.sum(), level))
