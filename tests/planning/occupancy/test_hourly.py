from dataclasses import replace

import numpy as np
from pytest import approx

from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.forecasts import DayParts, DemandForecast, StayForecast
from lockercap.domain.locker import Closure, Locker
from lockercap.domain.plan import LockerPlan, Reservations
from lockercap.domain.state import INSIDE, PROMISED, Cohort, LockerState
from lockercap.planning.occupancy import hourly_occupancy

TODAY, H = 20_000, OUTLOOK_DAYS
HOURS = np.arange(24)


def plan(*, daily=0.0, share=1.0, slots=500, noise=0.0, on_time=1.0, promised=True, closures=(), **stay_changes):
    """The van comes at 09:30, and each day half of the parcels leave at 17:30. Requests come a day ahead."""
    hours = DayParts(HOURS, np.tile(1.0 * (HOURS >= 10), (1, 1, 1)), np.tile(1.0 * (HOURS >= 18), (1, 1, 1, 1)))
    arrive = np.tile(np.array([[on_time, 1], [0, 1]])[:, None, None], (1, 1, 7, 1))
    stay = StayForecast(np.full((1, H, 8), 0.5), arrive, 0, np.ones(H), np.zeros(1), hours, hours, 1.0, 1.0)
    to_come, one = daily * np.eye(H, k=1)[None], np.ones(1)
    demand = DemandForecast(
        to_come.sum(axis=1), to_come, np.full((1, 24), 1 / 24), np.array([promised]), one[None], noise, one, one
    )
    unused = dict.fromkeys(("slots", "limits", "overfull", "protected", "prices"))
    return LockerPlan(
        locker=Locker("L1", (slots,), closures=closures),
        as_of=TODAY - 1,
        policy="lockercap",
        options=("standard",),
        weights=one,
        gives_way=np.zeros((1, 1), bool),
        failure_cost=1.0,
        overdue_days=14,
        demand=demand,
        stay=replace(stay, **stay_changes),
        reservations=Reservations(**unused, accepted_share=np.full((1, 1, H), share)),
    )


def state(inside=0, due_today=0):
    return LockerState(
        {Cohort("standard", None, INSIDE, TODAY - 1): inside, Cohort("standard", None, PROMISED, TODAY): due_today}
    )


def width(occupancy):
    return occupancy.p90 - occupancy.p10


def test_an_empty_locker_with_no_demand_stays_empty():
    assert np.array(hourly_occupancy(plan(), LockerState())).tolist() == np.zeros((3, PLAN_DAYS, 24)).tolist()


def test_parcels_inside_and_on_their_way_by_hand():
    occupancy = hourly_occupancy(plan(), state(inside=40, due_today=24))
    assert occupancy.expected[0, [0, 9, 10, 17, 18]] == approx([40, 40, 64, 64, 32], abs=0.05)
    assert occupancy.expected[2, 12] == approx(16, abs=0.05)
    assert width(occupancy)[0, 0] == 0
    assert width(occupancy)[0, 18] == approx(2 * 1.2816 * 4, abs=0.5), "64 coin tosses"


def test_only_the_accepted_share_of_demand_counts_with_or_without_promises():
    for promised in (True, False):
        expected = hourly_occupancy(plan(daily=20, share=0.5, promised=promised), state()).expected
        assert expected[:4, 12] == approx([0, 10, 15, 17.5], abs=0.05)


def test_the_band_is_that_of_a_simulated_locker():
    rng, runs = np.random.default_rng(0), 20_000
    occupancy = hourly_occupancy(plan(daily=30, on_time=0.7), state(inside=40, due_today=30))
    inside, late, due = np.full(runs, 40), 0, np.full(runs, 30)
    for day in range(PLAN_DAYS):
        on_time = rng.binomial(due, 0.7)
        inside = inside + on_time + late
        simulated = [inside.mean(), *np.quantile(inside, [0.1, 0.9])]
        assert [each[day, 12] for each in occupancy] == approx(simulated, abs=1)
        inside, late, due = rng.binomial(inside, 0.5), due - on_time, rng.poisson(30, runs)


def test_each_noise_widens_the_hours_that_it_reaches():
    def widths(**changes):
        busy = plan(daily=3000, slots=50_000, on_time=0.5, **changes)
        return width(hourly_occupancy(busy, state(inside=4000, due_today=3000)))

    plain = widths()
    assert widths(arrival_noise=4)[0, 12] == approx(2 * plain[0, 12], abs=2)
    assert widths(pickup_noise=4)[0, 12] == approx(plain[0, 12])
    assert widths(pickup_noise=4)[0, 20] > 1.5 * plain[0, 20]
    assert widths(noise=0.1)[0] == approx(plain[0])
    assert widths(noise=0.1)[6, 12] > 1.5 * plain[6, 12]


def test_the_band_is_wide_while_the_van_may_or_may_not_have_come():
    hours = plan().stay.hours
    unsure = replace(hours, arrived=np.where(HOURS == 10, 0.5, hours.arrived))
    independent = 2 * 1.2816 * np.sqrt(100 / 4)
    assert width(hourly_occupancy(plan(hours=unsure), state(due_today=100)))[0, 10] > 3 * independent


def test_nothing_moves_while_the_site_is_shut():
    shut = plan(closures=(Closure(TODAY, TODAY + 1),))
    expected = hourly_occupancy(shut, state(inside=10, due_today=6)).expected
    assert expected[:2] == approx(10)
    assert expected[2, 12] == approx(16, abs=0.05)


def test_a_locker_never_holds_more_than_its_slots():
    roomy, tight = (np.array(hourly_occupancy(plan(daily=25, slots=n), state(inside=20))) for n in (500, 50))
    fits = roomy <= 50
    assert fits.any() and not fits.all()
    assert tight[fits] == approx(roomy[fits])
    assert tight[~fits] == approx(50)


def test_a_site_that_is_overfull_now_is_shown_as_it_is():
    assert hourly_occupancy(plan(slots=10), state(inside=12, due_today=3)).expected[0, [0, 12]] == approx(
        [12, 15], abs=0.01
    )


def test_the_band_of_a_nearly_empty_locker_reaches_up_to_its_mean():
    expected, low, high = (each[1, 12] for each in hourly_occupancy(plan(daily=0.01), LockerState()))
    assert [low, expected, high] == approx([0, 0.01, 0.01], abs=1e-4)
