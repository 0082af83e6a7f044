"""The mean and variance of a locker's load at the start of each hour, under a plan.

The load counts the parcels that are inside now, those on their way, and the requests that the plan expects to accept.
With n parcels in a cohort and p the chance that one of them is inside at an hour, the mean is the sum of n p. The
variance is the sum of four parts, each [PLAN_DAYS, 24] and each with a function here:

    stays     which day each parcel arrives and leaves
    van hour  whether the day's van has come yet
    demand    how many requests each day brings
    week      errors in the level of demand and in the pickup hazard that last all week
"""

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

_VAN_CORRELATION = 0.3
"""The correlation between two of a day's parcels having arrived by a given hour."""
_HAZARD_STEP = 0.02
"""The relative change in the pickup hazard over which the load's slope is taken, as a finite difference."""


class Occupancy(NamedTuple):
    """A locker's load in parcels, as [PLAN_DAYS, 24] arrays: its mean, and the ends of its 80% band."""

    expected: Floats
    p10: Floats
    p90: Floats


def hourly_occupancy(plan: LockerPlan, state: LockerState, shared_error: SharedError | None = None) -> Occupancy:
    """The load's mean and band at the start of each hour. `state` is the locker as the plan's first day begins.

    `shared_error` is the locker's own, from `learn_shared_errors`. It defaults to the network's.
    """
    error = shared_error or SharedError.of_network(plan)
    presence = Presence(plan.stay, plan.stay.hours, plan.locker, plan.as_of + 1, plan.overdue_days)
    bookings, requests = _bookings(plan, presence, state), _future_requests(plan, presence)
    cohorts = bookings.joined(requests)
    expected = np.tensordot(cohorts.parcels, presence.table[cohorts.row, :PLAN_DAYS], 1)
    arrivals = np.zeros((len(plan.options), PLAN_DAYS))
    np.add.at(arrivals, cohorts.option, cohorts.parcels[:, None] * presence.arrivals[cohorts.row, :PLAN_DAYS])
    # The load from future requests is proportional to the level of demand, so is its own slope in that level.
    level_slope = np.tensordot(requests.parcels, presence.table[requests.row, :PLAN_DAYS], 2)
    hazard_slope = _hazard_slope(plan, cohorts, expected) if error.pickup_hazard else 0 * level_slope

    variance = (
        _stay_variance(plan, presence, cohorts, arrivals, expected)
        + _van_hour_variance(plan, arrivals)
        + _demand_variance(presence, requests, error)
        + _week_variance(level_slope, hazard_slope, error)
    )
    low, high = count_band(expected, variance)
    # A delivery to a full locker fails, so capacity caps the load. A site that is over capacity now evidently stacks
    # what does not fit, and has no cap.
    inside = sum(count for cohort, count in state.counts.items() if cohort.stage == INSIDE)
    most = plan.locker.capacity if inside <= plan.locker.capacity else np.inf
    return Occupancy(*np.clip([expected, np.minimum(low, expected), np.maximum(high, expected)], 0, most))


class _Cohorts(NamedTuple):
    """Arrays of one shape, with an entry for each cohort."""

    option: Ints
    row: Ints
    """In `Presence.table`."""
    parcels: Floats

    def joined(self, other: _Cohorts) -> _Cohorts:
        """Both sets of cohorts, as flat arrays."""
        return _Cohorts(
            np.append(self.option, other.option), np.append(self.row, other.row), np.append(self.parcels, other.parcels)
        )


def _bookings(plan: LockerPlan, presence: Presence, state: LockerState) -> _Cohorts:
    """[cohort] The parcels that are inside or on their way."""
    parcels = state.parcels()
    return _Cohorts(
        np.array([plan.options.index(cohort.ship_option) for cohort in parcels], np.intp),
        np.array(presence.rows(parcels, plan.options), np.intp),
        np.array(list(parcels.values()), float),
    )


def _future_requests(plan: LockerPlan, presence: Presence) -> _Cohorts:
    """[S, OUTLOOK_DAYS] The requests that the plan expects to accept, by promised day or else by day of request."""
    demand = plan.demand
    requests = np.where(demand.promised[:, None], demand.to_come.sum(axis=1), demand.to_come.sum(axis=2))
    share = (plan.reservations.accepted_share * demand.size_mix[..., None]).sum(axis=1)
    rows = presence.future_rows(np.where(demand.promised, PROMISED, UNPROMISED))
    return _Cohorts(np.indices(rows.shape)[0], rows, requests * share)


def _stay_variance(
    plan: LockerPlan, presence: Presence, cohorts: _Cohorts, arrivals: Floats, expected: Floats
) -> Floats:
    """The variance from which day each parcel arrives and leaves. `arrivals` is [S, PLAN_DAYS], in expected parcels.

    Let q be the mean, over a parcel's day of arrival, of P(inside | that day)**2. By the law of total variance, its
    p (1 - p) is (q - p**2) from arrival plus (p - q) from pickup. Each part is scaled by its own dispersion:

        arrival_noise * sum of n (q - p**2)  +  pickup_noise * sum of n (p - q)
    """
    p_squared = presence.table[cohorts.row, :PLAN_DAYS] ** 2
    is_inside = ~presence.arrivals[cohorts.row].any(axis=1)
    total_q = np.tensordot(arrivals, presence.stays[:, :PLAN_DAYS, :PLAN_DAYS] ** 2, 2)
    total_q += np.tensordot(cohorts.parcels * is_inside, p_squared, 1)
    from_arrivals = total_q - np.tensordot(cohorts.parcels, p_squared, 1)
    variance: Floats = plan.stay.arrival_noise * from_arrivals + plan.stay.pickup_noise * (expected - total_q)
    return variance


def _van_hour_variance(plan: LockerPlan, arrivals: Floats) -> Floats:
    """The covariance between a day's parcels, which tend to come on one van.

    With a an option's expected `arrivals` on the day, and c the share of them that has come by the hour:

        _VAN_CORRELATION * (sum over options of a sqrt(c (1 - c)))**2
    """
    by_weekday = plan.stay.hours.arrived
    share = by_weekday[:, (plan.as_of + 1 + THURSDAY + np.arange(PLAN_DAYS)) % by_weekday.shape[1]]
    deviation: Floats = (arrivals[..., None] * np.sqrt(np.maximum(share * (1 - share), 0))).sum(axis=0)
    return _VAN_CORRELATION * deviation**2


def _demand_variance(presence: Presence, requests: _Cohorts, error: SharedError) -> Floats:
    """The variance from how many requests each day brings: a Poisson part, and the error that a day's requests share.

    With sums over the cohorts of future requests:

        sum of n p**2  +  error.day * sum over days of (sum over options of n p)**2
    """
    chances = presence.table[requests.row, :PLAN_DAYS]
    loads = requests.parcels[..., None, None] * chances
    variance: Floats = (loads * chances).sum(axis=(0, 1)) + error.day * (loads.sum(axis=0) ** 2).sum(axis=0)
    return variance


def _week_variance(level_slope: Floats, hazard_slope: Floats, error: SharedError) -> Floats:
    """The variance from the two errors that last all week, by the delta method: a**2 + b**2 + 2 correlation a b.

    a and b are the changes in load from one standard deviation of the level of demand and of the pickup hazard.
    """
    a, b = level_slope * np.sqrt(error.level), hazard_slope * np.sqrt(error.pickup_hazard)
    variance: Floats = a**2 + b**2 + 2 * error.correlation * a * b
    return variance


def _hazard_slope(plan: LockerPlan, cohorts: _Cohorts, expected: Floats) -> Floats:
    """[PLAN_DAYS, 24] The derivative of the expected load in a factor on every pickup hazard, at 1. It is 0 or less."""
    stay = replace(plan.stay, leave=plan.stay.leave * (1 - _HAZARD_STEP))
    slower = Presence(stay, stay.hours, plan.locker, plan.as_of + 1, plan.overdue_days)
    slope: Floats = (expected - np.tensordot(cohorts.parcels, slower.table[cohorts.row, :PLAN_DAYS], 1)) / _HAZARD_STEP
    return slope
