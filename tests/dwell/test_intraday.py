import numpy as np
from pytest import approx

from lockercap.admission.presence import Presence
from lockercap.domain.history import GUESSED_DELIVERY
from lockercap.domain.state import INSIDE
from tests.dwell.builders import SATURDAY, TODAY, network, stay_forecasts, traffic, weekday


def wandering(days):
    """A van that comes at any hour from 09:00 to 14:00."""
    return 9 + days * 5 % 6


def test_hours_give_the_share_done_as_each_hour_starts():
    hours = stay_forecasts(network(traffic(van=10.5, pickup=(12, 20))))[0].hours
    assert hours.arrived[0, :, 10] == approx(0, abs=0.01)
    assert hours.arrived[0, :, 11] == approx(1, abs=0.01)
    assert hours.left[0, :, 1].mean(axis=0)[[12, 14, 16, 20]] == approx([0, 0.25, 0.5, 1], abs=0.05)


def test_a_lockers_van_hour_is_its_own():
    parts = (traffic(locker=n, van=hour, days=20, pickup=(18, 22)) for n, hour in enumerate((8.5, 8.5, 8.5, 15.5)))
    early, *_, late = stay_forecasts(network(*parts))
    assert (early.waves.hour.tolist(), late.waves.hour.tolist()) == ([8.5], [15.5])
    assert early.hours.arrived[0, :, 12].min() > 0.97
    assert late.hours.arrived[0, :, 12].max() < 0.03


def test_a_weekday_can_have_its_own_hours():
    hours = stay_forecasts(network(traffic(van=lambda day: np.where(weekday(day) == SATURDAY, 8.5, 11.5))))[0].hours
    assert hours.arrived[0, [0, SATURDAY], 10] == approx([0, 1], abs=0.03)


def test_guessed_times_teach_no_hour():
    [stay] = stay_forecasts(network(traffic(van=10.5), traffic(van=0, guessed=GUESSED_DELIVERY)))
    assert stay.hours.arrived[0, :, 10].max() < 0.01
    assert stay.waves.hour.tolist() == [10.5]


def test_a_van_whose_hour_varies_is_not_blurred():
    [stay] = stay_forecasts(network(traffic(van=wandering, pickup=(15, 20))))
    assert stay.waves.arrived.shape[-1] == 1
    assert stay.waves.arrived.min() > 0.99
    assert stay.hours.arrived[0, :, 11].mean() == approx(0.5, abs=0.1)


def test_a_carrier_that_clears_slots_as_it_delivers_is_seen():
    parcels = traffic(van=wandering, leave=lambda day, age: 0.3 if age < 3 else 1, pickup=(15, 20))
    taken_back = parcels.removed // 1 - parcels.delivered // 1 == 3
    day = parcels.removed[taken_back] // 1
    parcels.removed[taken_back] = day + wandering(day) / 24
    left = stay_forecasts(network(parcels))[0].waves.left[0, :, :, 0].mean(axis=0)
    assert left == approx([0, 0, 0, 1], abs=0.02)


def test_an_evening_round_is_a_second_wave():
    parts = traffic(van=9), traffic(van=19, daily=6, option=1)
    waves = stay_forecasts(network(*parts, options=("morning", "tonight")))[0].waves
    assert waves.hour.tolist() == [9, 19]
    assert waves.arrived.mean(axis=1) == approx(np.array([[1, 1], [0, 1]]), abs=0.02)


def forecast_over_actual_peak(seed):
    parcels = traffic(van=wandering, pickup=(7, 21), daily=400, seed=seed)
    history = network(parcels)
    presence = Presence(stay := stay_forecasts(history)[0], stay.waves, history.lockers[0], TODAY, 14)
    expected = 400 * sum(presence.table[presence.row(0, INSIDE, TODAY + day), -7:, 0].mean() for day in range(14))
    vans = np.unique(parcels.delivered[(parcels.delivered > TODAY - 90) & (parcels.delivered < TODAY)])[:, None]
    peaks = ((parcels.delivered <= vans) & (parcels.removed > vans)).sum(axis=1)
    return expected / peaks.mean()


def test_the_load_at_the_wave_is_the_days_peak_on_average():
    assert np.mean([forecast_over_actual_peak(seed) for seed in range(3)]) == approx(1, abs=0.013)
