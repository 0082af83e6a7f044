"""What would become of each request if the locker had room for them all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER, SECONDS_A_DAY, THURSDAY
from lockercap.domain.history import Columns
from lockercap.evaluation.sample.catalogue import OPTIONS, ORDER_RUSHES, PICKUP_WINDOW_DAYS, Option
from lockercap.evaluation.sample.demand import SUNDAY
from lockercap.evaluation.sample.design import Design
from lockercap.evaluation.sample.draws import DayCurve, draw_from
from lockercap.evaluation.sample.sites import TRAFFIC, Site

_ORDERS = DayCurve(ORDER_RUSHES)
_LONGEST_STAY_DAYS = 16
_DAYS_OF_AFTERMATH = 40
_TAKE_BACK_CHANCE = 0.7
_MINUTE = 1 / 60
"""In hours."""


@dataclass(frozen=True)
class TrueOutcomes(Columns):
    """One row per request. Times are local, and NEVER where they do not happen."""

    option: Ints
    size: Ints
    due: Ints
    requested: Floats
    cancelled: Floats
    delivered: Floats
    removed: Floats


def true_outcomes(design: Design, site: Site, due: Ints) -> TrueOutcomes:
    """The requests behind `due` [option, day] that fall within the log, in the order that they are made."""
    life = _SiteLife(design, site, due.shape[1] + _DAYS_OF_AFTERMATH)
    days = design.first_day + np.arange(due.shape[1])
    rows = TrueOutcomes.join([life.follow(number, np.repeat(days, due[number])) for number in range(len(OPTIONS))])
    rows = rows.take((rows.requested >= site.opened) & (rows.requested < design.end_day))
    return rows.take(np.argsort(rows.requested, kind="stable"))


class _SiteLife:
    """A site's calendar of vans and opening days, and its customers' comings and goings."""

    def __init__(self, design: Design, site: Site, day_count: int) -> None:
        self.site, self.first_day = site, design.first_day
        self.chance = design.locker_chance(site.number, TRAFFIC)
        self.visits = DayCurve(site.kind.rushes)
        days = design.first_day + np.arange(day_count)
        self.weekday = (days + THURSDAY) % 7
        self.is_open = np.array([not site.locker.is_shut(day) for day in days.tolist()])
        delay = self.chance.normal(0, 0.5, (day_count, 1)) + self.chance.gamma(1, 0.3, (day_count, len(site.rounds)))
        self.van_hours = np.sort(np.clip(np.array(site.rounds) + delay, 7.5, 21), axis=1)

    def follow(self, number: int, due: Ints) -> TrueOutcomes:
        option, count = OPTIONS[number], len(due)
        asked = self._request_day(option, due)
        day = self._arrival_day(option, asked, due)
        hour = self._arrival_hour(option, day)
        latest = np.where(day == asked, hour - (0.25 if option.is_return else 2), 24.0)
        requested = asked + _ORDERS.draw(self.chance, np.zeros(count), latest) / 24
        removed = self._collected(day, hour) if option.is_return else self._picked_up(option, day, hour)
        delivered = day + hour / 24
        is_cancelled = self.chance.random(count) < option.cancel_chance
        return TrueOutcomes(
            np.full(count, number),
            self.chance.choice(len(option.size_mix), count, p=option.size_mix),
            due,
            _to_the_second(requested),
            np.where(is_cancelled, _to_the_second(self._between(requested, delivered)), NEVER),
            np.where(is_cancelled, NEVER, _to_the_second(delivered)),
            np.where(is_cancelled, NEVER, _to_the_second(removed)),
        )

    def _request_day(self, option: Option, due: Ints) -> Ints:
        lead = draw_from(self.chance, option.lead_days, len(due))
        if not option.on_sundays:
            lead += lead > self.weekday[due - self.first_day] + 1
        return due - lead

    def _arrival_day(self, option: Option, asked: Ints, due: Ints) -> Ints:
        day = np.maximum(due + draw_from(self.chance, option.slip_days, len(due)), np.minimum(asked + 1, due))
        served = np.flatnonzero(self.is_open & (option.on_sundays | (self.weekday != SUNDAY))) + self.first_day
        arrival: Ints = served[np.searchsorted(served, day)]
        return arrival

    def _arrival_hour(self, option: Option, day: Ints) -> Floats:
        if option.is_return:
            return self.visits.draw(self.chance, np.full(len(day), 6.0), np.full(len(day), 23.0))
        van = np.where(self.chance.random(len(day)) < option.last_round_share, -1, 0)
        hour: Floats = self.van_hours[day - self.first_day, van] + self.chance.uniform(2, 14, len(day)) * _MINUTE
        return hour

    def _picked_up(self, option: Option, day: Ints, hour: Floats) -> Floats:
        """The customer comes or, once the window has passed, the driver takes the parcel back before unloading."""
        ages = np.arange(_LONGEST_STAY_DAYS + 1)
        stay = (day - self.first_day)[:, None] + ages
        usual = np.array(option.pickup_chance)[np.minimum(ages, 2)] * self.site.eagerness
        pickup = np.minimum(usual * np.array(self.site.kind.pickups)[self.weekday[stay]], 0.95)
        pickup[:, 0] *= np.sqrt(1 - self.visits.passed_by(hour))
        picked = (self.chance.random(stay.shape) < pickup) & self.is_open[stay]
        remembered = (self.chance.random(stay.shape) < _TAKE_BACK_CHANCE) | (ages > _LONGEST_STAY_DAYS - 5)
        taken = remembered & (ages > PICKUP_WINDOW_DAYS) & self.is_open[stay] & (self.weekday[stay] != SUNDAY)
        age = (picked | taken).argmax(axis=1)
        visit = self.visits.draw(self.chance, np.where(age == 0, hour + 5 * _MINUTE, 0), np.full(len(day), 24.0))
        van = self.van_hours[day - self.first_day + age, 0]
        removed: Floats = day + age + np.where(taken[np.arange(len(day)), age], van, visit) / 24
        return removed

    def _collected(self, day: Ints, hour: Floats) -> Floats:
        """A return leaves with the next van."""
        days = np.flatnonzero(self.is_open)
        vans = np.sort((self.first_day + days[:, None] + self.van_hours[days] / 24).ravel())
        return vans[np.searchsorted(vans, day + (hour + _MINUTE) / 24)]

    def _between(self, start: Floats, end: Floats) -> Floats:
        """A waking moment from `start` to `end`, more often early than late."""
        time = start + (end - start) * self.chance.beta(1, 2.5, len(start))
        return np.maximum(time, np.floor(time) + self.chance.uniform(5, 7, len(start)) / 24).clip(start, end)


def _to_the_second(time: Floats) -> Floats:
    return np.round(time * SECONDS_A_DAY) / SECONDS_A_DAY
