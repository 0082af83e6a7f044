import numpy as np
import pytest

from lockercap.domain.history import GUESSED_REQUEST
from tests.forecast.builders import (
    MONDAY,
    RATES,
    change,
    first_week,
    forecast,
    in_order,
    network,
    second_week,
    unannounced,
)


def test_requests_to_come_follow_the_booking_curve_and_the_hours(steady):
    history, model = steady
    demand = forecast(history, model=model)[0]
    for_day_10 = demand.to_come[:, :, 10] / demand.due[:, 10, None]
    assert for_day_10[0, 9] == pytest.approx(1, abs=0.01)
    assert for_day_10[1, 6:9] == pytest.approx([1 / 3] * 3, abs=0.07)
    assert demand.request_hours[:, 8:20] == pytest.approx(1 / 12, abs=0.02)
    assert demand.request_hours.sum(axis=1) == pytest.approx(1)


def test_a_locker_keeps_its_own_leads(steady):
    history, model = steady
    remote = change(history, requested=history.parcels.requested - 2)
    demands = forecast(remote, model=model)
    assert demands[0].to_come[0, 7, 10] > 0.8 * demands[0].due[0, 10]
    assert second_week(demands) == pytest.approx(RATES, rel=0.15)


@pytest.mark.parametrize("promised", [True, False])
@pytest.mark.parametrize("share", [1, 0.4])
def test_parcels_with_no_request_time_are_expected_from_tomorrow(promised, share):
    history = network(lockers=12, promised=promised)
    lacking = unannounced(history, np.random.default_rng(0).random(len(history.parcels)) < share)
    assert first_week(lacking) == pytest.approx(RATES.sum(), rel=0.15)


@pytest.mark.parametrize("promised", [True, False])
@pytest.mark.parametrize("lately", [True, False])
def test_a_log_that_starts_or_stops_giving_request_times(promised, lately):
    ratios = []
    for seed in range(4):
        history = network(lockers=12, promised=promised, seed=seed)
        lacking = unannounced(history, (history.parcels.requested >= MONDAY - 13) == lately)
        ratios.append(first_week(lacking)[:3].mean() / first_week(history)[:3].mean())
    assert sum(ratios) / len(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("seed", range(2))
def test_guessed_request_times_count_but_teach_no_timing(seed):
    history = network(lockers=16, days=56, seed=seed)
    rows = history.parcels
    guessed = np.arange(len(rows)) % 4 == 0
    requested = np.where(guessed, rows.promised, rows.requested)
    demands = forecast(in_order(change(history, requested=requested, guessed=guessed * GUESSED_REQUEST)))
    assert second_week(demands) == pytest.approx(RATES, rel=0.08)
    assert demands[0].request_hours[:, 0].max() < 0.001
    assert demands[0].lead_days == pytest.approx([1, 3], abs=0.05)
