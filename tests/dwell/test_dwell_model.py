from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL
from lockercap.domain.locker import Closure
from lockercap.dwell import dwell_chances, fit_stays, predict_stays
from lockercap.learning.calendar import day_of_month
from tests.dwell.builders import SATURDAY, SETTINGS, TODAY, changed, known, network, stay_forecasts, traffic, weekday


def chances_of(history):
    return dwell_chances(stay_forecasts(history)[0], history.lockers[0], TODAY)


def test_a_known_dwell_curve_is_recovered():
    hazard = [0.5, 0.4, 0.2, 0.1, 1]
    chances = chances_of(network(traffic(daily=300, leave=lambda day, age: hazard[min(age, 4)])))
    assert chances[0].mean(axis=0) == approx([0.5, 0.2, 0.06, 0.024, 0.216, 0, 0, 0], abs=0.02)
    assert chances.sum(axis=-1) == approx(1)


def test_parcels_still_inside_do_not_shorten_the_stays():
    history = network(traffic(days=8, daily=200, leave=lambda day, age: 0.15))
    seen = known(history).parcels
    finished = seen.take(seen.removed < NEVER)
    assert np.mean(finished.removed // 1 == finished.delivered // 1) > 0.3
    assert chances_of(history)[0, :, 0].mean() == approx(0.15, abs=0.025)


def test_stays_past_six_days_are_kept():
    chances = chances_of(network(traffic(leave=lambda day, age: 0.7 if age == 0 else age == 10)))
    assert chances[0, :, 10].mean() == approx(0.3, abs=0.04)


def test_the_ages_told_apart_are_bounded():
    chances = chances_of(network(traffic(leave=lambda day, age: age == 25)))
    assert chances.shape[-1] == 16
    assert chances[0, :, -1].min() > 0.95


def test_an_office_is_slow_at_weekends_but_its_carrier_is_not():
    def leave(weekend):
        return lambda day, age: 1 if age == 3 else np.where(weekday(day) >= SATURDAY, weekend, 0.5)

    parts = (traffic(locker=n, seed=n, leave=leave(0.1 if n < 2 else 0.5)) for n in range(6))
    office, *_, station = (each.leave[0] for each in stay_forecasts(network(*parts)))
    assert office[SATURDAY, :3] == approx(0.1, abs=0.07)
    assert station[SATURDAY, :3] == approx(0.5, abs=0.07)
    assert office[2, :3] == approx(0.5, abs=0.07)
    assert office[SATURDAY, 3] > 0.97


def test_a_new_locker_starts_from_the_network_and_an_old_one_from_itself():
    parts = [traffic(locker=n, seed=n, daily=150, leave=lambda day, age, p=p: p) for n, p in enumerate((0.3, 0.5, 0.7))]
    slow, _, fast, new = stay_forecasts(network(*parts, traffic(locker=3, days=0)))
    assert [each.leave[0, :, 0].mean() for each in (slow, new, fast)] == approx([0.3, 0.5, 0.7], abs=0.05)


def test_a_change_in_the_hazard_is_followed():
    history = network(traffic(days=250, daily=60, leave=lambda day, age: np.where(day < TODAY - 35, 0.6, 0.3)))
    assert stay_forecasts(history)[0].leave[0, :, 0].mean() < 0.37


def test_the_forest_adds_what_the_hazard_cannot_see():
    def leave(day, age):
        return np.where(day_of_month(day.astype(int)) <= 15, 0.8, 0.3)

    logs = [known(network(traffic(days=250, leave=leave, seed=seed))) for seed in range(3)]
    models = [fit_stays(log, SETTINGS) for log in logs]
    stays = [predict_stays(model, log, SETTINGS)[0] for model, log in zip(models, logs, strict=True)]
    same_day = np.mean([stay.leave[0, :, 0] for stay in stays], axis=0)
    assert min(model.dwell.forest_share for model in models) > 0.5
    assert same_day[:3] == approx(0.3, abs=0.1), "28 to 30 April"
    assert same_day[3:] == approx(0.8, abs=0.1), "1 to 11 May"


@pytest.mark.parametrize("seed", range(4))
def test_a_forest_with_nothing_to_add_gets_no_weight(seed):
    history = network(traffic(seed=seed, leave=lambda day, age: 0.3 + 0.1 * min(age, 3)))
    assert fit_stays(known(history), SETTINGS).dwell.forest_share == 0


@pytest.mark.parametrize("guess", [GUESSED_DELIVERY, GUESSED_REMOVAL])
def test_a_guessed_time_teaches_nothing(guess):
    guessed = traffic(leave=lambda day, age: 1, guessed=guess)
    assert chances_of(network(traffic(), guessed))[0, :, 0].mean() == approx(0.5, abs=0.03)


def test_parcels_never_logged_as_removed_do_not_stay_for_ever():
    parcels = traffic()
    chances = chances_of(network(changed(parcels, np.arange(len(parcels)) % 50 == 0, removed=NEVER)))
    assert chances[0, :, 0].mean() == approx(0.5, abs=0.03)
    assert chances[0, :, -1].max() < 0.03


def test_shut_days_do_not_teach_that_customers_are_slow():
    def leave(day, age):
        return np.where((day >= TODAY - 20) & (day <= TODAY - 3), 0, 0.5)

    told = network(traffic(leave=leave), closures=(Closure(TODAY - 20, TODAY - 3),))
    assert stay_forecasts(told)[0].leave[0, :, :2].mean() == approx(0.5, abs=0.04)
    assert stay_forecasts(network(traffic(leave=leave)))[0].leave[0, :, :2].mean() < 0.4


def test_nothing_leaves_on_a_shut_day():
    history = network(traffic())
    shut = replace(history.lockers[0], closures=(Closure(TODAY + 1, TODAY + 2),))
    chances = dwell_chances(stay_forecasts(history)[0], shut, TODAY)[0, 0]
    assert chances[1:3].tolist() == [0, 0]
    assert chances[3] == approx(0.25, abs=0.06)
    assert chances.sum() == approx(1)


def test_a_network_whose_hazard_changed_last_week_is_followed_at_once():
    def paced(now):
        def leave(day, age):
            return np.where(day < TODAY - 7, 0.5, now)

        lockers = stay_forecasts(network(*(traffic(locker=n, seed=n, leave=leave) for n in range(8))))
        return np.mean([each.leave[0, :, 0] for each in lockers])

    assert [paced(now) for now in (0.35, 0.5, 0.65)] == approx([0.35, 0.5, 0.65], abs=0.04)
