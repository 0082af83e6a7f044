"""Demand that rises, falls or stops, and logs that lack request times or hold old bookings."""

from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_REQUEST, Parcels
from lockercap.domain.silent_lockers import silent_lockers
from lockercap.forecast import fit_demand, predict_demand, recent
from lockercap.forecast.correction_forests import validated_weight
from lockercap.forecast.level_filter import filter_level
from lockercap.learning.calendar import day_of_month, weekday
from tests.forecast.builders import (
    MONDAY,
    RATES,
    SETTINGS,
    change,
    forecast,
    keep,
    known,
    network,
    same_bits,
    second_week,
)


def in_order(history):
    return keep(history, np.lexsort((history.parcels.requested, history.parcels.locker)))


def unannounced(history, where=True):
    """These rows lose their request time, as the reader leaves them."""
    rows = history.parcels
    requested = np.where(where, rows.delivered, rows.requested)
    return in_order(change(history, requested=requested, guessed=where * GUESSED_REQUEST))


def split(history, options):
    option = np.random.default_rng(0).integers(options, size=len(history.parcels))
    return replace(change(history, option=option), options=tuple(f"o{each:02d}" for each in range(options)))


def week(history):
    """The mean locker's requests due on each of the next seven days."""
    return np.mean([each.due[:, :7].sum(axis=0) for each in forecast(history)], axis=0)


@pytest.mark.parametrize(("before", "after", "days"), [(0.1, 3, 11), (3, 0.5, 17), (1, 2.5, 7), (0.2, 1, 24)])
def test_a_step_is_followed_without_overshooting_however_the_options_are_split(before, after, days):
    def stepped(locker, calendar):
        return np.where(calendar < MONDAY - days, before, after) * (weekday(calendar) < 5)

    history = unannounced(network(lockers=5, days=63, shape=stepped, promised=False, seed=days))
    totals = [week(split(history, options)).sum() for options in (1, 3, 11)]
    assert totals == pytest.approx([5 * after * RATES.sum()] * 3, rel=0.2)
    assert max(totals) < 1.05 * min(totals)


def test_one_odd_day_moves_the_level_far_less_than_three():
    def level_after(days):
        counts, expected = np.r_[[30.0] * 60, [120.0] * days, 0], np.r_[[30.0] * (60 + days), 0]
        return filter_level(counts[None], expected[None], 0.025, 0.02, 0.02, 0.002)[0, -1]

    assert level_after(1) < 1.7 and 3.3 < level_after(3) < 4


@pytest.mark.parametrize("promised", [True, False])
@pytest.mark.parametrize("share", [1, 0.4])
def test_parcels_with_no_request_time_are_expected_from_tomorrow(promised, share):
    history = network(lockers=12, promised=promised)
    lacking = unannounced(history, np.random.default_rng(0).random(len(history.parcels)) < share)
    assert week(lacking) == pytest.approx(RATES.sum(), rel=0.15)


@pytest.mark.parametrize("promised", [True, False])
@pytest.mark.parametrize("lately", [True, False])
def test_a_log_that_starts_or_stops_giving_request_times(promised, lately):
    history = network(lockers=12, promised=promised)
    lacking = unannounced(history, (history.parcels.requested >= MONDAY - 13) == lately)
    assert week(lacking)[:3].mean() == pytest.approx(week(history)[:3].mean(), rel=0.15)


@pytest.mark.parametrize("promised", [True, False])
@pytest.mark.parametrize("days_ago", [20, 130, 300])
def test_bookings_in_hand_count_however_old(promised, days_ago):
    history = network(lockers=1, promised=promised)
    model = fit_demand(known(history), SETTINGS)
    old = Parcels.of(requested=[MONDAY - days_ago + 0.5] * 70, promised=MONDAY + 4)
    booked = in_order(replace(history, parcels=Parcels.join([history.parcels, old])))
    (demand,) = forecast(booked, model=model)
    assert (demand.due - demand.to_come.sum(axis=1))[0, 4] == pytest.approx(70, abs=0.5)
    assert same_bits(forecast(recent(booked, MONDAY), model=model)[0], demand)


def test_a_parcel_with_no_promise_is_awaited_for_as_long_as_the_settings_say():
    history = network(lockers=1, promised=False)
    slow = Parcels.of(requested=[MONDAY - 25.5] * 40, delivered=NEVER)
    cut = known(in_order(replace(history, parcels=Parcels.join([history.parcels, slow]))))
    model = fit_demand(known(history), SETTINGS)
    short, long = (predict_demand(model, cut, replace(SETTINGS, overdue_days=days))[0] for days in (14, 30))
    assert long.due.sum() - short.due.sum() == pytest.approx(40, abs=1)


@pytest.mark.parametrize(("rate", "days"), [(1, 6), (1, 45), (1, 170), (0.1, 21)])
def test_a_silent_locker_expects_next_to_nothing_and_the_others_as_before(rate, days):
    history = network(lockers=6, days=240, shape=lambda locker, calendar: rate if locker == 0 else 1)
    stopped = keep(history, (history.parcels.locker > 0) | (history.parcels.requested < MONDAY - days))
    model = fit_demand(known(stopped), SETTINGS)
    silent, *others = forecast(stopped, model=model)
    assert silent_lockers(known(stopped))[0]
    assert silent.due.sum(axis=0).max() < 0.05 * rate * RATES.sum()
    assert second_week(others) == pytest.approx(RATES, rel=0.1)
    assert same_bits(forecast(recent(stopped, MONDAY), model=model)[0], silent)


def test_a_locker_that_is_not_listed_has_no_demand_before_its_first_row():
    history = network(listed=False)
    unborn, *others = forecast(keep(history, history.parcels.locker > 0))
    assert not unborn.due.any()
    assert second_week(others) == pytest.approx(RATES, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_forests_get_no_weight_for_a_pattern_that_has_stopped(seed):
    def payday(locker, days):
        return (0.5 + locker / 4) * (1 + (day_of_month(days) <= 3) * (days < MONDAY - 40))

    model = fit_demand(known(network(lockers=8, days=140, seed=seed, shape=payday)), SETTINGS)
    assert model.forest_weight == 0 and not model.forests


def test_the_weight_is_the_share_of_a_change_that_held():
    chance, days = np.random.default_rng(0), np.arange(35).repeat(60)
    change, noise = chance.normal(0, 0.3, (2, len(days)))
    weights = [validated_weight(change, share * change + noise, np.ones(len(days)), days) for share in (-1, 0, 0.5, 3)]
    assert weights == pytest.approx([0, 0, 0.5, 1], abs=0.06)
