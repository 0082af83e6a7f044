import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.domain import codec
from lockercap.domain.clock import NEVER
from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Closure, Locker
from lockercap.domain.silent_lockers import silent_lockers
from lockercap.forecast import DemandModel, fit_demand, recent
from lockercap.learning.calendar import day_of_month
from tests.forecast.builders import (
    MONDAY,
    RATES,
    SETTINGS,
    change,
    forecast,
    in_order,
    keep,
    known,
    network,
    same_bits,
    second_week,
    with_home_deliveries,
    with_quota,
)


@pytest.fixture(scope="module")
def fitted():
    """Every path at once: forests, rejections at some lockers only, home deliveries and an option with no promises."""
    history = network(lockers=5, days=150, shape=lambda locker, days: 1 + (day_of_month(days) <= 3), country="FR")
    history = with_quota(history, 6, where=history.parcels.locker < 3)
    history = change(history, promised=np.where(history.parcels.option == 0, NEVER, history.parcels.promised))
    history = with_home_deliveries(history, lambda monday: [900 + monday % 50, 2000])
    model = fit_demand(known(history), SETTINGS)
    assert model.forests and model.structure.reliability.credibility
    return history, model, forecast(history, model=model)


def test_a_locker_s_forecast_does_not_depend_on_its_shard(fitted):
    history, model, together = fitted
    for number, demand in enumerate(together):
        assert same_bits(forecast(history.select([number]), model=model)[0], demand)


def test_a_shard_of_many_lockers_keeps_their_order(fitted):
    history, model, together = fitted
    empty = tuple(Locker(f"K{number:02d}", (10,)) for number in range(62))
    many = History.join([history, History(empty, history.options, Parcels.of(requested=[]))])
    assert all(map(same_bits, forecast(many, model=model)[62:], together))


def test_old_rows_can_be_dropped(fitted):
    history, model, together = fitted
    trimmed = recent(history, MONDAY)
    assert len(trimmed.parcels) < len(history.parcels) and len(trimmed.home) < len(history.home)
    assert all(map(same_bits, forecast(trimmed, model=model), together))


def test_a_stored_model_forecasts_the_same(fitted):
    history, model, together = fitted
    assert all(map(same_bits, forecast(history, model=codec.load(DemandModel, codec.dump(model))), together))


def test_the_same_past_gives_the_same_bytes_whatever_follows(fitted):
    history, model, _ = fitted
    other = keep(history, history.parcels.requested < MONDAY)
    other = change(other, delivered=other.parcels.delivered + 3 * (other.parcels.delivered >= MONDAY))
    assert codec.dump(fit_demand(known(other), SETTINGS)) == codec.dump(model)


def test_a_history_that_is_not_cut_is_refused(fitted):
    with pytest.raises(ValueError, match="may hold the future"):
        fit_demand(fitted[0], SETTINGS)


@pytest.mark.parametrize("lockers", [(), (Locker("new", (10,)),)])
@pytest.mark.parametrize("options", [(), ("fast",)])
def test_a_sample_with_no_parcels_still_gives_a_model(fitted, lockers, options):
    empty = History(lockers, options, Parcels.of(requested=[]))
    assert [each.due.shape for each in forecast(empty)] == [(len(options), 14)] * len(lockers)
    guessed = forecast(fitted[0], model=fit_demand(known(empty), SETTINGS))
    assert guessed[4].due.sum() == pytest.approx(fitted[2][4].due.sum(), rel=0.3)


def test_forecasting_needs_neither_pandas_nor_scikit_learn():
    check = "import sys, lockercap.forecast; sys.exit(any(name in sys.modules for name in ('pandas', 'sklearn')))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


ROWS = st.tuples(
    st.integers(-500 * 24, -1) | st.integers(-5 * 24, -1),
    st.sampled_from([0, 0.013]),
    st.integers(0, 1),
    st.sampled_from([-2, 0, 1, 3, 40, NEVER]),
    st.sampled_from([0, 1, 30, NEVER]),
    st.booleans(),
    st.integers(0, 7),
    st.sampled_from([1, 1, 40]),
)


@settings(max_examples=40)
@given(st.lists(ROWS, min_size=1, max_size=30), st.integers(-200, 20), st.sampled_from([None, 3]), st.integers(0, 9))
def test_any_log_gives_a_sound_forecast(rows, closed_from, doors, slots):
    hour, part, option, lead, transit, accepted, guessed, copies = map(np.array, zip(*sorted(rows), strict=True))
    requested = MONDAY + hour / 24 + part
    parcels = Parcels.of(
        requested=requested,
        option=option,
        promised=np.floor(requested) + lead,
        delivered=requested + transit,
        accepted=accepted,
        guessed=guessed,
    )
    locker = Locker("a", (slots,), closures=(Closure(MONDAY + closed_from, MONDAY + closed_from + 150, doors),))
    history = History((locker,), ("a", "b"), parcels.take(np.arange(len(rows)).repeat(copies)))
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        (demand,) = forecast(history)
    assert (demand.to_come >= 0).all() and (demand.due >= demand.to_come.sum(axis=1) - 1e-9).all()
    assert not np.tril(demand.to_come, -1).any()
    assert demand.due.max() < 20 * (len(history.parcels) + 10)
    for shares in (demand.request_hours, demand.size_mix, demand.home_shares):
        assert shares.sum(axis=-1) == pytest.approx(1) and shares.min() >= 0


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
