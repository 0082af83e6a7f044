"""The true outcome of each of the sample's requests: what would happen to it if the locker had room for all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import NEVER, SECONDS_A_DAY, THURSDAY
from lockercap.domain.history import Columns
from lockercap.evaluation.sample.catalogue import OPTIONS, ORDER_PEAKS, PICKUP_WINDOW_DAYS, ShipOption
from lockercap.evaluation.sample.demand import SUNDAY
from lockercap.evaluation.sample.design import Design
from lockercap.evaluation.sample.draws import TimeOfDay, draw_from
from lockercap.evaluation.sample.sites import OUTCOMES, Site

_ORDERS = TimeOfDay(ORDER_PEAKS)
_LONGEST_STAY_DAYS = 16
_DAYS_TO_FINISH = 40
"""How far the calendar runs past the last due day, so that every parcel can arrive and leave."""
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
    """A row for each request counted in `due` [options, days] that is made within the log, in order of request."""
    sampler = _SiteSampler(design, site, due.shape[1] + _DAYS_TO_FINISH)
    days = design.first_day + np.arange(due.shape[1])
    rows = TrueOutcomes.join(
        [sampler.draw_requests(number, np.repeat(days, due[number])) for number in range(len(OPTIONS))]
    )
    rows = rows.take((rows.requested >= site.opened) & (rows.requested < design.end_day))
    return rows.take(np.argsort(rows.requested, kind="stable"))


class _SiteSampler:
    """Draws the times of one site's parcels, on its calendar of open days and van rounds."""

    def __init__(self, design: Design, site: Site, day_count: int) -> None:
        self.site, self.first_day = site, design.first_day
        self.rng = design.locker_rng(site.number, OUTCOMES)
        self.visits = TimeOfDay(site.kind.peaks)
        days = design.first_day + np.arange(day_count)
        self.weekday = (days + THURSDAY) % 7
        self.is_open = np.array([not site.locker.is_shut(day) for day in days.tolist()])
        delay = self.rng.normal(0, 0.5, (day_count, 1)) + self.rng.gamma(1, 0.3, (day_count, len(site.rounds)))
        self.van_hours = np.sort(np.clip(np.array(site.rounds) + delay, 7.5, 21), axis=1)

    def draw_requests(self, number: int, due: Ints) -> TrueOutcomes:
        """The outcomes of the requests for ship option `number` that are `due` [requests] on those days."""
        option, count = OPTIONS[number], len(due)
        request_day = self._request_day(option, due)
        day = self._arrival_day(option, request_day, due)
        hour = self._arrival_hour(option, day)
        latest = np.where(day == request_day, hour - (0.25 if option.is_return else 2), 24.0)
        requested = request_day + _ORDERS.draw(self.rng, np.zeros(count), latest) / 24
        removed = self._next_van_time(day, hour) if option.is_return else self._pickup_time(option, day, hour)
        delivered = day + hour / 24
        is_cancelled = self.rng.random(count) < option.cancel_chance
        return TrueOutcomes(
            np.full(count, number),
            self.rng.choice(len(option.size_mix), count, p=option.size_mix),
            due,
            _to_the_second(requested),
            np.where(is_cancelled, _to_the_second(self._cancellation_time(requested, delivered)), NEVER),
            np.where(is_cancelled, NEVER, _to_the_second(delivered)),
            np.where(is_cancelled, NEVER, _to_the_second(removed)),
        )

    def _request_day(self, option: ShipOption, due: Ints) -> Ints:
        """The due day less a drawn lead, and a day earlier if the lead spans a Sunday without service."""
        lead = draw_from(self.rng, option.lead_days, len(due))
        if not option.on_sundays:
            lead += lead > self.weekday[due - self.first_day] + 1
        return due - lead

    def _arrival_day(self, option: ShipOption, request_day: Ints, due: Ints) -> Ints:
        """The due day plus a drawn slip, moved on to the next day on which the site is open and served."""
        day = np.maximum(due + draw_from(self.rng, option.slip_days, len(due)), np.minimum(request_day + 1, due))
        served = np.flatnonzero(self.is_open & (option.on_sundays | (self.weekday != SUNDAY))) + self.first_day
        arrival: Ints = served[np.searchsorted(served, day)]
        return arrival

    def _arrival_hour(self, option: ShipOption, day: Ints) -> Floats:
        if option.is_return:
            return self.visits.draw(self.rng, np.full(len(day), 6.0), np.full(len(day), 23.0))
        van = np.where(self.rng.random(len(day)) < option.last_round_share, -1, 0)
        hour: Floats = self.van_hours[day - self.first_day, van] + self.rng.uniform(2, 14, len(day)) * _MINUTE
        return hour

    def _pickup_time(self, option: ShipOption, day: Ints, hour: Floats) -> Floats:
        """When the customer comes or, once the pickup window has passed, the driver takes the parcel back.

        The driver does so with the day's first van, before unloading.
        """
        ages = np.arange(_LONGEST_STAY_DAYS + 1)
        stay = (day - self.first_day)[:, None] + ages
        usual = np.array(option.pickup_chance)[np.minimum(ages, 2)] * self.site.pickup_factor
        pickup = np.minimum(usual * np.array(self.site.kind.pickups)[self.weekday[stay]], 0.95)
        pickup[:, 0] *= np.sqrt(1 - self.visits.cdf(hour))
        picked = (self.rng.random(stay.shape) < pickup) & self.is_open[stay]
        remembered = (self.rng.random(stay.shape) < _TAKE_BACK_CHANCE) | (ages > _LONGEST_STAY_DAYS - 5)
        taken = remembered & (ages > PICKUP_WINDOW_DAYS) & self.is_open[stay] & (self.weekday[stay] != SUNDAY)
        age = (picked | taken).argmax(axis=1)
        visit = self.visits.draw(self.rng, np.where(age == 0, hour + 5 * _MINUTE, 0), np.full(len(day), 24.0))
        van = self.van_hours[day - self.first_day + age, 0]
        removed: Floats = day + age + np.where(taken[np.arange(len(day)), age], van, visit) / 24
        return removed

    def _next_van_time(self, day: Ints, hour: Floats) -> Floats:
        """When the first van after a return's drop-off takes it away."""
        days = np.flatnonzero(self.is_open)
        vans = np.sort((self.first_day + days[:, None] + self.van_hours[days] / 24).ravel())
        return vans[np.searchsorted(vans, day + (hour + _MINUTE) / 24)]

    def _cancellation_time(self, start: Floats, end: Floats) -> Floats:
        """A time from `start` to `end`, more often early than late, and moved out of the small hours."""
        time = start + (end - start) * self.rng.beta(1, 2.5, len(start))
        return np.maximum(time, np.floor(time) + self.rng.uniform(5, 7, len(start)) / 24).clip(start, end)


def _to_the_second(time: Floats) -> Floats:
    return np.round(time * SECONDS_A_DAY) / SECONDS_A_DAY
