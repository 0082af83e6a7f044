"""The parcels inside at each hour's start: those there now, those on their way and those still to be accepted."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lockercap.admission.presence import Presence
from lockercap.domain.arrays import Floats, Ints
from lockercap.domain.clock import PLAN_DAYS, THURSDAY
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import INSIDE, PROMISED, UNPROMISED, LockerState
from lockercap.planning.occupancy.band import count_band
from lockercap.planning.occupancy.shared_error import SharedError

_SAME_VAN = 0.3
"""The correlation between two of a day's parcels having come by some hour."""
_SLOWER = 0.02
"""The step in the pace of pickups over which the load's slope is taken."""


class Occupancy(NamedTuple):
    """Parcels, each [PLAN_DAYS, 24]."""

    expected: Floats
    p10: Floats
    p90: Floats


def hourly_occupancy(plan: LockerPlan, state: LockerState, drift: SharedError | None = None) -> Occupancy:
    """The load's mean and its band. `state` is the locker as the plan's first day begins.

    `drift` is the locker's own, from `learn_shared_errors`; without it, the network's serves.
    """
    drift = drift or SharedError.of_network(plan)
    presence = Presence(plan.stay, plan.stay.hours, plan.locker, plan.as_of + 1, plan.overdue_days)
    accepted, requests = _accepted(plan, presence, state), _to_come(plan, presence)
    cohorts = accepted.joined(requests)
    chances = presence.table[cohorts.row, :PLAN_DAYS]
    expected = np.tensordot(cohorts.parcels, chances, 1)
    arriving = np.zeros((len(plan.options), PLAN_DAYS))
    np.add.at(arriving, cohorts.option, cohorts.parcels[:, None] * presence.arrivals[cohorts.row, :PLAN_DAYS])
    new = np.tensordot(requests.parcels, presence.table[requests.row, :PLAN_DAYS], 2)

    variance = (
        _of_stays(plan, presence, cohorts, arriving, expected)
        + _of_van_hours(plan, arriving)
        + _of_demand(presence, requests, drift)
        + _of_drift(new, _pace_slope(plan, cohorts, expected) if drift.pace else 0 * new, drift)
    )
    low, high = count_band(expected, variance)
    # A delivery to a full locker fails, unless this is a site that stacks what does not fit, as its load now shows.
    inside = sum(count for cohort, count in state.counts.items() if cohort.stage == INSIDE)
    most = plan.locker.capacity if inside <= plan.locker.capacity else np.inf
    return Occupancy(*np.clip([expected, np.minimum(low, expected), np.maximum(high, expected)], 0, most))


class _Cohorts(NamedTuple):
    option: Ints
    row: Ints
    """In `Presence.table`."""
    parcels: Floats

    def joined(self, other: _Cohorts) -> _Cohorts:
        return _Cohorts(
            np.append(self.option, other.option), np.append(self.row, other.row), np.append(self.parcels, other.parcels)
        )


def _accepted(plan: LockerPlan, presence: Presence, state: LockerState) -> _Cohorts:
    parcels = state.parcels()
    return _Cohorts(
        np.array([plan.options.index(cohort.ship_option) for cohort in parcels], np.intp),
        np.array(presence.rows(parcels, plan.options), np.intp),
        np.array(list(parcels.values()), float),
    )


def _to_come(plan: LockerPlan, presence: Presence) -> _Cohorts:
    """[S, H] The requests that the plan expects to accept, by their cohort's day."""
    demand = plan.demand
    requests = np.where(demand.promised[:, None], demand.to_come.sum(axis=1), demand.to_come.sum(axis=2))
    share = (plan.reservations.accepted_share * demand.size_mix[..., None]).sum(axis=1)
    rows = presence.future_rows(np.where(demand.promised, PROMISED, UNPROMISED))
    return _Cohorts(np.indices(rows.shape)[0], rows, requests * share)


def _of_stays(plan: LockerPlan, presence: Presence, cohorts: _Cohorts, arriving: Floats, expected: Floats) -> Floats:
    """The variance from when parcels come and go. Of a parcel's p * (1 - p), one part would be left if its day of
    arrival were known; that part is the pickups', and the rest the arrivals'."""
    squares = presence.table[cohorts.row, :PLAN_DAYS] ** 2
    is_inside = ~presence.arrivals[cohorts.row].any(axis=1)
    if_day_known = np.tensordot(arriving, presence.stays[:, :PLAN_DAYS, :PLAN_DAYS] ** 2, 2)
    if_day_known += np.tensordot(cohorts.parcels * is_inside, squares, 1)
    of_arrivals = if_day_known - np.tensordot(cohorts.parcels, squares, 1)
    variance: Floats = plan.stay.arrival_noise * of_arrivals + plan.stay.pickup_noise * (expected - if_day_known)
    return variance


def _of_van_hours(plan: LockerPlan, arriving: Floats) -> Floats:
    """Around the van's usual hour, a day's parcels have either all come or none has."""
    arrived = plan.stay.hours.arrived
    come = arrived[:, (plan.as_of + 1 + THURSDAY + np.arange(PLAN_DAYS)) % arrived.shape[1]]
    spread: Floats = (arriving[..., None] * np.sqrt(np.maximum(come * (1 - come), 0))).sum(axis=0)
    return _SAME_VAN * spread**2


def _of_demand(presence: Presence, requests: _Cohorts, drift: SharedError) -> Floats:
    """The variance from how many requests each day brings: Poisson chance, and the error that its parcels share."""
    chances = presence.table[requests.row, :PLAN_DAYS]
    loads = requests.parcels[..., None, None] * chances
    variance: Floats = (loads * chances).sum(axis=(0, 1)) + drift.day * (loads.sum(axis=0) ** 2).sum(axis=0)
    return variance


def _of_drift(level_slope: Floats, pace_slope: Floats, drift: SharedError) -> Floats:
    """The variance from errors that last all week, given the load's slope in each: a**2 + b**2 + 2 * rho * a * b."""
    of_level, of_pace = level_slope * np.sqrt(drift.level), pace_slope * np.sqrt(drift.pace)
    variance: Floats = of_level**2 + of_pace**2 + 2 * drift.correlation * of_level * of_pace
    return variance


def _pace_slope(plan: LockerPlan, cohorts: _Cohorts, expected: Floats) -> Floats:
    """How the load changes as every daily chance of leaving grows by a share of itself. It is 0 or less."""
    stay = replace(plan.stay, leave=plan.stay.leave * (1 - _SLOWER))
    slower = Presence(stay, stay.hours, plan.locker, plan.as_of + 1, plan.overdue_days)
    slope: Floats = (expected - np.tensordot(cohorts.parcels, slower.table[cohorts.row, :PLAN_DAYS], 1)) / _SLOWER
    return slope
