"""The requests still to come, as load on the waves ahead, and how far a wave's load may stray from its mean.

A *resource* is a wave of a day and a size: parcels of that size or larger compete for compartments of that size or
larger. Resources are flattened in the order [H, W, Z]. A *class* is a ship option, a size and the day of a cohort that
is still to come, flattened in the order [S, Z, H].
"""

from __future__ import annotations

import numpy as np

from lockercap.admission.presence import DAYS, Presence, mid_hour
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS, THURSDAY
from lockercap.domain.forecasts import DemandForecast
from lockercap.domain.locker import Locker
from lockercap.domain.state import PROMISED, UNPROMISED

_LEAST_VARIANCE = 0.05


def slots_from_size(locker: Locker, first_day: int) -> Floats:
    """[H, Z] Working compartments of each size or larger."""
    slots = (
        [locker.working_slots(first_day + day) for day in range(OUTLOOK_DAYS)] if locker.closures else [locker.slots]
    )
    return np.broadcast_to(at_least(np.array(slots, dtype=float)), (OUTLOOK_DAYS, len(locker.slots)))


def at_least(by_size: Floats) -> Floats:
    """From amounts of each size, along the last axis, to amounts of each size or larger."""
    return by_size[..., ::-1].cumsum(axis=-1)[..., ::-1]


class FutureLoad:
    def __init__(self, presence: Presence, demand: DemandForecast, locker: Locker) -> None:
        self.presence, self.demand = presence, demand
        options, sizes = demand.size_mix.shape
        self.shape = (OUTLOOK_DAYS, presence.table.shape[2], sizes)
        self.rows = presence.future_rows(np.where(demand.promised, PROMISED, UNPROMISED))
        self.bookings: Floats = np.where(
            demand.promised[:, None, None],
            demand.to_come,
            demand.to_come.sum(axis=2)[:, :, None] * np.eye(OUTLOOK_DAYS),
        )
        """[S, day of request, cohort's day]"""
        self.competes = np.tri(sizes)
        """[size of parcel, size of resource]"""
        profiles = presence.table[self.rows][:, None, ..., None] * self.competes[:, None, None, None]
        self.profiles: Floats = profiles.reshape(options * sizes * OUTLOOK_DAYS, -1)
        """[classes, resources] The load that one accepted request adds."""
        self.counted: Floats = self.by_class((presence.arrivals[self.rows] @ self._within())[..., 0], split=False)
        """[classes] The chance that an accepted request is delivered, times the share of its stay that is in the
        outlook. Counted whole, the last days' parcels would look free and crowd out the days before."""

        slots = slots_from_size(locker, presence.first_day)
        self.slots: Floats = np.repeat(slots, self.shape[1], axis=0).ravel()
        """[resources]"""
        # A size adds a constraint only if the one below it has compartments of its own.
        binds = np.diff(slots, axis=1, prepend=np.inf) < 0
        delivers = presence.open & (presence.today <= DAYS)
        self.can_fail = np.repeat(binds & delivers[:, None], self.shape[1], axis=0).ravel()
        """[resources]"""
        self.pickups_done = mid_hour(presence.stay.hours.left[:, :, :2].mean(axis=(0, 1, 2)))
        """[24] The share of a day's pickups made by the middle of each hour."""
        self.variance, self.overnight_variance, self.blind_variance = self._variances()
        """[resources] The variance of a full locker's load: as seen days before, as seen the midnight before, and what
        is left of it when the last requests that could make up for it are decided."""

    def by_class(self, amounts: Floats, split: bool = True) -> Floats:
        """From [.., S, H] to [.., classes], split between the sizes or the same for each."""
        mix = self.demand.size_mix if split else np.ones_like(self.demand.size_mix)
        spread: Floats = amounts[..., None, :] * mix[:, :, None]
        return spread.reshape(*amounts.shape[:-2], -1)

    def _within(self) -> Floats:
        """[S, H, 1] By day of delivery. A parcel of the second week is taken to stay as one of the first does."""
        stays = self.presence.stays[:, :7].sum(axis=3)
        whole = stays.sum(axis=2)
        second_week = np.divide(stays[:, :, :7].sum(axis=2), whole, out=np.ones_like(whole), where=whole > 0)
        return np.concatenate([np.ones_like(whole), second_week], axis=1)[..., None]

    def _variances(self) -> tuple[Floats, Floats, Floats]:
        """Each is a variance per parcel inside, for the usual mix of options, times the slots.

        The requests still to come fill the outlook's second week by themselves, so its figures serve both weeks.
        """
        presence, stay = self.presence, self.presence.stay
        requests = self.bookings.sum(axis=1) + 1e-6
        chances, arrivals = presence.table[self.rows], presence.arrivals[self.rows]
        load = np.einsum("sc,sctw->tw", requests, chances)
        total = load - np.einsum("sc,sctw->tw", requests, chances**2)

        arriving = np.einsum("sc,sct->st", requests, arrivals)
        foreseen = np.einsum(
            "sc,sct->st", requests, arrivals * presence.arrival_chance.reshape(-1, OUTLOOK_DAYS)[self.rows]
        )
        first = presence.stays[:, DAYS, DAYS]
        of_arrivals = (arriving[..., None] * first - foreseen[..., None] * first**2).sum(axis=0)
        older = presence.stays * (DAYS[:, None] < DAYS)[..., None]
        until = np.maximum(presence.stays_until[:, -OUTLOOK_DAYS:, :, None], 1e-9)
        of_pickups = np.einsum("sv,svtw->tw", arriving, older * (1 - older / until))
        overnight = stay.arrival_noise * of_arrivals + stay.pickup_noise * of_pickups
        total = overnight + stay.pickup_noise * np.maximum(total - of_arrivals - of_pickups, 0)

        second_week = DAYS % 7 + 7
        slots = self.slots.reshape(self.shape)
        total, overnight = (
            np.maximum((each / np.maximum(load, 1e-9))[second_week, :, None] * slots, _LEAST_VARIANCE)
            for each in (total, overnight)
        )
        blind = total - (total - overnight) * self._late_control(np.sqrt(total))
        return total.ravel(), overnight.ravel(), blind.ravel()

    def _late_control(self, spread: Floats) -> Floats:
        """[H, W, Z] From 0 to 1: how much of the day before a wave can be seen, and made up for by requests that come
        after it. Next-day orders placed in the evening give nearly 1, and a batch released at dawn gives 0."""
        demand, waves = self.demand, self.presence.stay.waves
        second_week = DAYS % 7 + 7
        weekdays = (self.presence.first_day + THURSDAY + DAYS) % waves.arrived.shape[1]
        eve, same_day = demand.to_come[:, second_week - 1, second_week], demand.to_come[:, second_week, second_week]
        seen = (demand.request_hours @ self.pickups_done)[:, None]
        reach = waves.arrived[:, weekdays, :, None] * at_least(demand.size_mix)[:, None, None]
        late, informed = (
            (each[..., None, None] * reach).sum(axis=0) for each in (eve + same_day, eve * seen + same_day)
        )
        control: Floats = informed / np.maximum(late, spread)
        return control
