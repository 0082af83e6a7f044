"""Logs that lack request times or hours, and rows that are not first attempts."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from pytest import approx

from lockercap.admission.presence import Presence
from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_REQUEST, STAND_IN
from lockercap.domain.state import INSIDE, PROMISED, UNPROMISED
from lockercap.dwell.transit import with_unannounced
from tests.dwell.builders import SUNDAY, TODAY, changed, network, stay_forecasts, traffic, weekday


def without_requests(parcels, rows=True):
    return changed(parcels, rows, requested=parcels.delivered, guessed=GUESSED_REQUEST)


def from_the_request(stay):
    """[weekday, days since the request]"""
    return stay.arrive[UNPROMISED, 0, :, stay.early_days :]


def test_with_no_request_times_a_parcel_comes_on_its_day_and_at_the_vans_hour():
    [stay] = stay_forecasts(network(without_requests(traffic(van=13.5, pickup=(15, 20), promised=NEVER))))
    assert from_the_request(stay)[:, 0] == approx(1)
    assert stay.hours.arrived[0, :, 13:15].mean(axis=0) == approx([0, 1], abs=0.01)
    assert stay.waves.hour.tolist() == [13.5]
    assert stay.leave[0, :, 0].mean() == approx(0.5, abs=0.03)


@pytest.mark.parametrize("tenths", [1, 4, 8])
def test_where_some_lack_them_the_rest_keep_their_transit_time(tenths):
    parcels = traffic(daily=60, promised=NEVER, arrive=lambda day, step: [0, 0.3, 1][min(step, 2)])
    [stay] = stay_forecasts(network(without_requests(parcels, np.arange(len(parcels)) % 10 < tenths)))
    assert from_the_request(stay)[:, :3].mean(axis=0) == approx([tenths / 10, 0.3, 1], abs=0.04)


def test_each_locker_has_its_own_share_and_a_new_one_the_networks():
    parts = [traffic(locker=n, seed=n, promised=NEVER) for n in range(4)]
    history = network(without_requests(parts[0]), *parts[1:])
    history = replace(history, lockers=(*history.lockers, replace(history.lockers[0], locker_id="new")))
    on_the_day = [from_the_request(each)[:, 0].mean() for each in stay_forecasts(history)]
    assert on_the_day == approx([1, 0, 0, 0, 0.25], abs=0.01)


def test_a_request_on_a_day_with_no_van_does_not_come_on_that_day():
    parcels = traffic(promised=NEVER, arrive=lambda day, step: (step > 0) & (weekday(day) != SUNDAY))
    [stay] = stay_forecasts(network(without_requests(parcels, np.arange(len(parcels)) % 2 == 0)))
    assert from_the_request(stay)[[2, SUNDAY], 0] == approx([0.5, 0], abs=0.04)


def test_a_log_that_has_begun_to_give_request_times_is_followed():
    parcels = traffic(promised=NEVER)
    [stay] = stay_forecasts(network(without_requests(parcels, parcels.requested < TODAY - 35)))
    assert from_the_request(stay)[:, 0].max() < 0.06


def test_promised_parcels_with_no_request_times_come_on_the_day_that_they_count_for():
    [stay] = stay_forecasts(network(without_requests(traffic())))
    assert stay.arrive[PROMISED, 0, :, : stay.early_days + 1].sum(axis=1) == approx(1)


def test_the_mixture_is_that_of_the_days_of_arrival():
    def days_of_arrival(hazard):
        return -np.diff(np.cumprod(1 - hazard), prepend=1)

    hazard = np.array([0.1, 0.3, 0.6, 0.5, 1])
    mixed = with_unannounced(np.tile(hazard, (1, 2, 1, 7, 1)), np.full((1, 1, 7), 0.4), early=2)[0, PROMISED, 0, 0]
    assert days_of_arrival(mixed) == approx(0.6 * days_of_arrival(hazard) + [0, 0, 0.4, 0, 0])


@pytest.mark.parametrize("guessed", [0, GUESSED_REQUEST])
def test_second_attempts_teach_stays_but_not_transit(guessed):
    again = traffic(arrive=lambda day, step: 1, leave=lambda day, age: 0.9, promised=NEVER, second_attempt=True)
    again = changed(again, True, requested=again.delivered, guessed=guessed)
    [stay] = stay_forecasts(network(traffic(promised=NEVER), again))
    assert from_the_request(stay)[:, 0].max() < 0.01
    assert stay.leave[0, :, 0].mean() == approx(0.7, abs=0.03)


def test_stand_ins_teach_nothing():
    real = traffic(days=40)
    awaited = traffic(days=9, guessed=STAND_IN, delivered=NEVER, removed=NEVER)
    inside = traffic(days=9, van=19, guessed=STAND_IN, removed=NEVER)
    np.testing.assert_equal(
        *(astuple(stay_forecasts(each)[0]) for each in (network(real, awaited, inside), network(real)))
    )


@pytest.mark.parametrize("van, pickup", [(10, 18), (7, 7.5)])
def test_times_that_are_all_alike_give_the_load_after_the_van(van, pickup):
    history = network(without_requests(traffic(daily=250, van=van, pickup=(pickup, pickup), promised=NEVER)))
    [stay] = stay_forecasts(history)
    presence = Presence(stay, stay.waves, history.lockers[0], TODAY, 14)
    load = 250 * sum(presence.table[presence.row(0, INSIDE, TODAY + day), -1, 0] for day in range(14))
    assert stay.waves.hour.tolist() == [van]
    assert load == approx(250 / 0.5, rel=0.05)
