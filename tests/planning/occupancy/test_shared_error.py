"""Shared errors: their estimates from a locker's own past, and their effect on the band."""

from dataclasses import replace

import numpy as np
from pytest import approx

from lockercap.domain.history import STAND_IN, History, Parcels
from lockercap.domain.locker import Closure
from lockercap.planning.occupancy import SharedError, hourly_occupancy, learn_shared_errors
from tests.planning.occupancy.campus import FIRST_DAY, Campus
from tests.planning.occupancy.test_hourly import plan, state, width

STEADY = Campus(lockers=1, weeks=40, daily=60, terms=False, day_spread=0.01)
NONE = SharedError(0, 0, 0, 0)


def errors_of(history, weeks=40, **changes):
    known = history.as_known(FIRST_DAY + 7 * weeks - 1, 30)
    return learn_shared_errors(known, [replace(plan(**changes), locker=locker) for locker in known.lockers])


def mean_error(campus):
    return SharedError(*np.mean([errors_of(campus.log(seed)) for seed in range(8)], axis=(0, 1)))


def test_a_steady_locker_has_nearly_none():
    assert max(mean_error(STEADY)[:3]) < 0.005


def test_uneven_days_are_not_taken_for_a_change_of_level():
    error = mean_error(replace(STEADY, day_spread=0.3))
    assert error.day == approx(0.3**2, rel=0.25)
    assert error.level < 0.015


def test_uneven_pickups_are_not_taken_for_a_change_of_demand():
    error = mean_error(replace(STEADY, hazard_spread=0.3))
    assert error.pickup_hazard > 0.02
    assert max(error.day, error.level) < 0.005


def test_breaks_move_demand_and_pickups_together():
    error = mean_error(replace(STEADY, terms=True))
    assert min(error.level, error.pickup_hazard) > 0.04
    assert error.correlation > 0.4


def test_a_locker_with_no_past_has_the_networks():
    history = STEADY.log(0)
    for weeks in (0, 1):
        assert errors_of(history, weeks, noise=0.2)[0] == approx(SharedError.of_network(plan(noise=0.2)))


def test_closures_that_were_told_are_no_error():
    history, shut = STEADY.log(0), [Closure(FIRST_DAY + day, FIRST_DAY + day + 9) for day in range(30, 280, 40)]
    told = replace(history.lockers[0], closures=tuple(shut))
    rows = history.parcels.take(np.array([not told.is_shut(int(day)) for day in history.parcels.requested]))
    assert errors_of(replace(history, parcels=rows))[0].level > 0.1
    assert errors_of(replace(history, lockers=(told,), parcels=rows))[0].level < 0.01


def test_it_rests_on_the_lockers_own_real_rows():
    history = Campus(lockers=2, weeks=20).log(0)
    awaited = Parcels.of(requested=FIRST_DAY + np.linspace(137, 139.9, 300), locker=1, guessed=STAND_IN)
    padded = History(history.lockers, history.options, Parcels.join([history.parcels, awaited]))
    assert errors_of(padded, 20)[1:] == errors_of(history.select([1]), 20)


def test_the_band_is_that_of_a_simulated_locker_with_shared_errors():
    rng, runs, error = (
        np.random.default_rng(0),
        20_000,
        SharedError(day=0.04, level=0.02, pickup_hazard=0.01, correlation=0.5),
    )
    occupancy = hourly_occupancy(plan(daily=100, slots=5000), state(inside=200), error)
    errors = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], runs) * np.sqrt([error.level, error.pickup_hazard])
    inside, (level, hazard) = np.full(runs, 200), 1 + errors.T
    for day in range(7):
        simulated = np.quantile(inside, [0.1, 0.9])
        assert [occupancy.p10[day, 12], occupancy.p90[day, 12]] == approx(simulated, rel=0.04)
        inside = rng.binomial(inside, 1 - 0.5 * hazard) + rng.poisson(100 * level * rng.gamma(25, 1 / 25, runs))


def test_the_hazard_error_reaches_parcels_that_are_inside_and_the_level_does_not():
    def widths(**error):
        return width(hourly_occupancy(plan(), state(inside=400), NONE._replace(**error)))[1, 20]

    assert widths(level=0.1) == widths()
    assert widths(pickup_hazard=0.05) > 3 * widths()
