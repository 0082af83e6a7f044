"""What a locker's own past says of the errors that its parcels share."""

from dataclasses import replace

import numpy as np
from pytest import approx

from lockercap.domain.history import STAND_IN, History, Parcels
from lockercap.domain.locker import Closure
from lockercap.domain.state import LockerState
from lockercap.planning.occupancy import SharedError, hourly_occupancy, learn_shared_errors
from tests.planning.occupancy.campus import FIRST_DAY, Campus
from tests.planning.occupancy.test_hourly import plan, state, width

STEADY = Campus(lockers=1, weeks=40, daily=60, terms=False, day_spread=0.01)
NONE = SharedError(0, 0, 0, 0)


def drifts_of(history, weeks=40, **changes):
    known = history.as_known(FIRST_DAY + 7 * weeks - 1, 30)
    return learn_shared_errors(known, [replace(plan(**changes), locker=locker) for locker in known.lockers])


def usual_drift(campus):
    return SharedError(*np.mean([drifts_of(campus.log(seed)) for seed in range(8)], axis=(0, 1)))


def test_a_steady_locker_has_nearly_none():
    assert max(usual_drift(STEADY)[:3]) < 0.005


def test_uneven_days_are_not_taken_for_a_change_of_level():
    drift = usual_drift(replace(STEADY, day_spread=0.3))
    assert drift.day == approx(0.3**2, rel=0.25)
    assert drift.level < 0.015


def test_uneven_pickups_are_not_taken_for_a_change_of_demand():
    drift = usual_drift(replace(STEADY, pace_spread=0.3))
    assert drift.pace > 0.02
    assert max(drift.day, drift.level) < 0.005


def test_breaks_move_demand_and_pickups_together():
    drift = usual_drift(replace(STEADY, terms=True))
    assert min(drift.level, drift.pace) > 0.04
    assert drift.correlation > 0.4


def test_a_locker_with_no_past_has_the_networks():
    history = STEADY.log(0)
    for weeks in (0, 1):
        assert drifts_of(history, weeks, noise=0.2)[0] == approx(SharedError.of_network(plan(noise=0.2)))


def test_closures_that_were_told_are_no_drift():
    history, shut = STEADY.log(0), [Closure(FIRST_DAY + day, FIRST_DAY + day + 9) for day in range(30, 280, 40)]
    told = replace(history.lockers[0], closures=tuple(shut))
    rows = history.parcels.take(np.array([not told.is_shut(int(day)) for day in history.parcels.requested]))
    assert drifts_of(replace(history, parcels=rows))[0].level > 0.1
    assert drifts_of(replace(history, lockers=(told,), parcels=rows))[0].level < 0.01


def test_it_rests_on_the_lockers_own_real_rows():
    history = Campus(lockers=2, weeks=20).log(0)
    awaited = Parcels.of(requested=FIRST_DAY + np.linspace(137, 139.9, 300), locker=1, guessed=STAND_IN)
    padded = History(history.lockers, history.options, Parcels.join([history.parcels, awaited]))
    assert drifts_of(padded, 20)[1:] == drifts_of(history.select([1]), 20)


def test_the_band_is_that_of_a_simulated_locker_that_drifts():
    rng, runs, drift = np.random.default_rng(0), 20_000, SharedError(day=0.04, level=0.02, pace=0.01, correlation=0.5)
    occupancy = hourly_occupancy(plan(daily=100, slots=5000), state(inside=200), drift)
    errors = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], runs) * np.sqrt([drift.level, drift.pace])
    inside, (level, pace) = np.full(runs, 200), 1 + errors.T
    for day in range(7):
        simulated = np.quantile(inside, [0.1, 0.9])
        assert [occupancy.p10[day, 12], occupancy.p90[day, 12]] == approx(simulated, rel=0.04)
        inside = rng.binomial(inside, 1 - 0.5 * pace) + rng.poisson(100 * level * rng.gamma(25, 1 / 25, runs))


def test_the_pace_reaches_parcels_that_are_inside_and_the_level_does_not():
    def widths(**drift):
        return width(hourly_occupancy(plan(), state(inside=400), NONE._replace(**drift)))[1, 20]

    assert widths(level=0.1) == widths()
    assert widths(pace=0.05) > 3 * widths()


def test_the_band_always_holds_the_mean():
    for daily in (0.01, 0.2, 3):
        expected, low, high = hourly_occupancy(plan(daily=daily, noise=1), LockerState())
        assert (low <= expected).all() and (expected <= high).all()
