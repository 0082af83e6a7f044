"""The default policy's LP: which of the requests still to come to take, and the bid price of each resource.

    maximise    sum of weight[j] * counted[j] * y[j]  -  sum of slope[k] * crowding[m, k]
    subject to  booked[m] + sum of profile[j, m] * y[j]  <=  safe[m] + sum of crowding[m, k]     for each resource m
                0 <= y[j] <= demand[j]        0 <= crowding[m, k] <= width[m, k]

j is a class of requests and m a resource, as in `admission.future_load`. Load above the safe level is overbooking.
The crowding terms follow the expected cost of failed deliveries, which is convex in the load. Their last has no upper
bound, so the LP has a solution however full the locker already is.
"""

from __future__ import annotations

import numpy as np

from lockercap.admission.bid_price_curves import BidPriceCurves
from lockercap.admission.displacement import Displacement, mean_weight, overflow_quantile
from lockercap.admission.future_load import FutureLoad, at_least
from lockercap.admission.presence import DAYS, Presence
from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.plan import Reservations
from lockercap.domain.state import PROMISED
from lockercap.solve.locker_problem import LockerProblem
from lockercap.solve.rounding import whole_slots
from lockercap.solve.solver import Constraint, maximise, nonzero_terms

_PRICE_STEPS = np.array([0.05, 0.25, 0.5, 0.9, 2.0])
"""The prices, in parcels of average weight, at which the cost of crowding gets steeper."""
_SLIGHT = 2e-3
"""A smaller load on a resource is left out of the LP."""
_TIE_BREAK = 1e-4
_ROUNDS = 4


def reserve(problem: LockerProblem) -> Reservations:
    stay = problem.stay
    presence = Presence(stay, stay.waves, problem.locker, problem.first_day, problem.overdue_days)
    future = FutureLoad(presence, problem.demand, problem.locker)
    options = len(problem.options)
    booked, booked_due = _booked(problem, future)
    overfull = (
        ((booked.sum(axis=0) >= future.slots - 1e-6) & future.can_fail).reshape(future.shape)[:, :, 0].any(axis=1)
    )

    due_day = np.where(problem.demand.promised[:, None, None], np.eye(OUTLOOK_DAYS), presence.arrivals[future.rows])
    closed = overfull | (~presence.open & problem.demand.promised[:, None])
    wanted = future.by_class(future.bookings.sum(axis=1))
    blocked = future.by_class((due_day * closed[:, None]).sum(axis=2), split=False) > 0.5
    taken, duals = _solve(problem, future, booked.sum(axis=0), np.where(blocked | _too_large(problem), 0, wanted))

    by_option = taken.reshape(options, 1, -1) @ future.profiles.reshape(options, -1, len(future.slots))
    load = (booked + by_option[:, 0]).reshape(options, *future.shape)[..., 0]
    peak_load = load[:, DAYS, load.sum(axis=0).argmax(axis=1)]
    taken_by_day = taken.reshape(options, -1, OUTLOOK_DAYS).sum(axis=1)
    return Reservations(
        slots=whole_slots(peak_load[:, :PLAN_DAYS], problem.capacities()[:PLAN_DAYS]),
        limits=booked_due + np.einsum("sc,sct->st", taken_by_day, due_day),
        overfull=overfull[:PLAN_DAYS],
        protected=peak_load,
        prices=_expected_prices(problem, future, booked.sum(axis=0), duals).reshape(future.shape),
        accepted_share=np.divide(taken, wanted, out=np.ones_like(taken), where=wanted > 0).reshape(
            options, -1, OUTLOOK_DAYS
        ),
    )


def _booked(problem: LockerProblem, future: FutureLoad) -> tuple[Floats, Floats]:
    """Of the parcels inside or on their way: the load, [S, resources], and how many are due each day, [S, H]."""
    presence, sizes = future.presence, problem.locker.sizes
    load, due = np.zeros((len(problem.options), *future.shape)), np.zeros((len(problem.options), OUTLOOK_DAYS))
    unknown = at_least(problem.demand.size_mix)
    for cohort, count in problem.state.parcels().items():
        option = problem.options.index(cohort.ship_option)
        row = presence.row(option, cohort.stage, cohort.day)
        competes = future.competes[sizes.index(cohort.size)] if cohort.size in sizes else unknown[option]
        load[option] += presence.table[row, :, :, None] * (count * competes)
        if cohort.stage != PROMISED:
            due[option] += count * presence.arrivals[row]
        elif 0 <= cohort.day - problem.first_day < OUTLOOK_DAYS:
            due[option, cohort.day - problem.first_day] += count
    return load.reshape(len(load), -1), due


def _too_large(problem: LockerProblem) -> Bools:
    """[classes]"""
    fits_nowhere = at_least(np.array(problem.locker.slots, dtype=float)) == 0
    return np.tile(np.repeat(fits_nowhere, OUTLOOK_DAYS), len(problem.options))


def _solve(problem: LockerProblem, future: FutureLoad, booked: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """The requests to take, [classes], and the price of a slot, [resources]."""
    slopes, kinks = _crowding(problem, future)
    profiles = np.where(future.profiles < _SLIGHT, 0, future.profiles)
    # Only resources that all the demand together would crowd, and the classes that touch them, need the solver.
    resources = np.flatnonzero(future.can_fail & (booked + wanted @ profiles > kinks[:, 0]))
    classes = np.flatnonzero((wanted > 1e-6) & profiles[:, resources].any(axis=1))
    steps = len(slopes)
    limits = [
        Constraint(
            nonzero_terms(profiles[classes, resource])
            + [(len(classes) + number * steps + step, -1) for step in range(steps)],
            float(kinks[resource, 0] - booked[resource]),
        )
        for number, resource in enumerate(resources)
    ]
    values = np.concatenate([_worth(problem, future)[classes], -np.tile(slopes, len(resources))])
    upper = np.concatenate([wanted[classes], np.diff(kinks[resources], append=np.inf).ravel()])
    solution, duals = maximise(values, upper, limits)
    taken, prices = wanted.copy(), np.zeros(len(booked))
    taken[classes], prices[resources] = solution[: len(classes)], duals
    return taken, prices


def _expected_prices(problem: LockerProblem, future: FutureLoad, booked: Floats, duals: Floats) -> Floats:
    """[resources] The duals take demand as certain, and so jump from 0 to a whole parcel. A few damped rounds move them
    to the prices that admission expects when demand and pickups may stray."""
    displacement = problem.tables[Displacement] = Displacement(future, problem.weights, problem.failure_cost)
    prices = duals
    for _ in range(_ROUNDS):
        expected = BidPriceCurves(displacement, prices, hours=1).at(0, booked)[0] * displacement.open[0]
        prices = (prices + np.clip(expected, 0, displacement.unit)) / 2
    return prices


def _crowding(problem: LockerProblem, future: FutureLoad) -> tuple[Floats, Floats]:
    """The cost of each further parcel on each step, [steps], and the load at which each starts, [resources, steps]."""
    starts = _PRICE_STEPS[0.9 * problem.failure_cost > _PRICE_STEPS]
    # However little a failed delivery costs, a slot that is not there never pays.
    last = max(problem.failure_cost, 1.1 * problem.weights.max() / mean_weight(future, problem.weights))
    slopes = np.append((starts[:-1] + starts[1:]) / 2, last)
    overflow = np.sqrt(future.blind_variance)[:, None] * overflow_quantile(starts / problem.failure_cost)
    # The last step starts no later than a full locker, so that no plan counts on slots that are not there.
    kinks = np.minimum(future.slots[:, None] - 0.5 + overflow, future.slots[:, None])
    return slopes * mean_weight(future, problem.weights), kinks


def _worth(problem: LockerProblem, future: FutureLoad) -> Floats:
    """[classes] Among equals, the sooner day wins, as its demand is the surer; then the faster option."""
    speed = problem.demand.lead_days.argsort(kind="stable").argsort()
    lateness = DAYS / OUTLOOK_DAYS + speed[:, None] / len(speed) / OUTLOOK_DAYS
    return future.by_class(problem.weights[:, None] * (1 - _TIE_BREAK * lateness), split=False) * future.counted
