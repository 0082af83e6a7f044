from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.domain import codec
from lockercap.domain.clock import NEVER, OUTLOOK_DAYS
from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Closure
from lockercap.dwell import StayModel, dwell_chances, fit_stays, predict_stays
from lockercap.dwell.log_window import PREDICT_DAYS
from tests.dwell.builders import SETTINGS, TODAY, known, network, stay_forecasts, traffic

OPTIONS = ("two day", "two-day")


@pytest.fixture(scope="module")
def history():
    parts = [
        traffic(locker=n, option=option, seed=2 * n + option, days=100 - 2 * n, daily=1 + n % 4, van=9 + 8 * option)
        for n in range(35)
        for option in (0, 1)
    ]
    return known(network(*parts, options=OPTIONS, country="FR"))


@pytest.fixture(scope="module")
def model(history):
    return fit_stays(history, SETTINGS)


def assert_same(some, others):
    np.testing.assert_equal([astuple(each) for each in some], [astuple(each) for each in others])


def assert_sound(stay, options):
    assert stay.leave.shape[:2] == (options, OUTLOOK_DAYS)
    assert stay.arrive.shape[:3] == (2, options, 7)
    assert (stay.leave[..., -1] > 0).all() and (stay.arrive[..., -1] > 0).all()
    shares = [share for parts in (stay.hours, stay.waves) for share in (parts.arrived, parts.left)]
    for chances in (stay.leave, stay.arrive, stay.cancel, *shares):
        assert ((chances >= 0) & (chances <= 1)).all()
    for rising in (*shares, stay.waves.hour):
        assert (np.diff(rising) >= 0).all()
    assert min(stay.arrival_noise, stay.pickup_noise) >= 1


def test_a_locker_does_not_depend_on_its_shard(history, model):
    together = predict_stays(model, history, SETTINGS)
    for shard in ([0], [34], [3, 20, 33]):
        assert_same(predict_stays(model, history.select(shard), SETTINGS), [together[n] for n in shard])


def test_the_same_log_gives_the_same_bytes_and_they_load(history, model):
    stored = codec.dump(model)
    assert stored == codec.dump(fit_stays(history, SETTINGS))
    shard = history.select([1, 2])
    assert_same(predict_stays(codec.load(StayModel, stored), shard, SETTINGS), predict_stays(model, shard, SETTINGS))


def test_a_prediction_looks_back_no_further_than_it_says(history, model):
    shard = history.select([0, 3])
    recent = replace(shard, parcels=shard.parcels.take(shard.parcels.removed >= TODAY - PREDICT_DAYS))
    assert len(recent.parcels) < len(shard.parcels)
    assert_same(predict_stays(model, recent, SETTINGS), predict_stays(model, shard, SETTINGS))


def test_options_are_matched_by_name_and_a_new_one_follows_the_network(history, model):
    [stay] = predict_stays(model, history.select([3]).with_options(("a new one", "two-day")), SETTINGS)
    assert_sound(stay, 2)
    assert stay.leave[0, :3, 0] == pytest.approx(0.5, abs=0.1)
    assert stay.hours.arrived[1, :, 12].max() < 0.05


def test_one_six_day_stay():
    history = network(Parcels.of(requested=[TODAY - 10], delivered=TODAY - 8.5, removed=TODAY - 2.5))
    [stay] = stay_forecasts(history)
    assert_sound(stay, 1)
    chances = dwell_chances(stay, history.lockers[0], TODAY)
    assert chances.min() > 0, "one parcel rules nothing out"
    assert stay.leave[0, :, 6].mean() > stay.leave[0, :, 0].mean()


def test_only_same_day_pickups():
    [stay] = stay_forecasts(network(traffic(leave=lambda day, age: 1)))
    assert_sound(stay, 1)
    assert stay.leave[0, :, 0].min() > 0.99


@pytest.mark.parametrize("days_since_the_gap", [0, 10])
def test_a_gap_of_90_days(days_since_the_gap):
    parcels = traffic(days=200, leave=lambda day, age: 0.7)
    ended = TODAY - days_since_the_gap
    [stay] = stay_forecasts(network(parcels.take((parcels.requested < ended - 90) | (parcels.requested >= ended))))
    assert_sound(stay, 1)
    assert stay.leave[0, :, 0].mean() == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("options", [(), OPTIONS])
def test_no_parcels_at_all(options):
    assert_sound(stay_forecasts(network(options=options))[0], len(options))


def test_no_lockers_at_all(history):
    nothing = known(History((), (), Parcels.of(requested=[])))
    model = fit_stays(nothing, SETTINGS)
    assert predict_stays(model, nothing, SETTINGS) == []
    assert_sound(predict_stays(model, history.select([3]), SETTINGS)[0], 2)


_DAYS = st.sampled_from([0, 0.4, 1, 2.5, 7, 40, NEVER])
_ROWS = st.tuples(st.integers(0, 2), st.integers(0, 1), st.floats(0, 120), _DAYS, _DAYS, _DAYS, st.integers(0, 7))


@settings(max_examples=15)
@given(st.lists(_ROWS, min_size=1, max_size=30), st.sampled_from([-200, -30, -1, 3]))
def test_any_log_gives_a_sound_forecast(rows, shut_from):
    locker, option, ago, promise, journey, stay, guessed = np.array(rows).T
    requested = TODAY - ago
    parcels = Parcels.of(
        requested=requested,
        locker=locker,
        option=option,
        guessed=guessed * (guessed < 5),
        promised=np.floor(requested + promise - 1),
        delivered=requested + journey,
        removed=requested + journey + stay,
    )
    for stay in stay_forecasts(network(parcels, options=OPTIONS, closures=(Closure(TODAY + shut_from, TODAY + 5),))):
        assert_sound(stay, 2)
