import numpy as np
from pytest import approx

from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_REQUEST
from lockercap.domain.locker import Closure
from lockercap.domain.state import PROMISED, UNPROMISED
from tests.dwell.builders import SATURDAY, SUNDAY, TODAY, changed, network, stay_forecasts, traffic, weekday


def slipping(day, step):
    return [0, 0.2, 0.75, 1][min(step, 3)]


def from_its_day(stay, stage):
    """[weekday, days since the promised day or the request]"""
    return stay.arrive[stage, 0, :, stay.early_days :]


def test_early_and_late_parcels_are_learnt_from_promises():
    [stay] = stay_forecasts(network(traffic(arrive=slipping)))
    assert stay.early_days == 1
    assert stay.arrive[PROMISED, 0, :, :3].mean(axis=0) == approx([0.2, 0.75, 1], abs=0.03)


def test_without_promises_days_count_from_the_request():
    [stay] = stay_forecasts(network(traffic(arrive=slipping, promised=NEVER)))
    assert from_its_day(stay, UNPROMISED)[:, :4].mean(axis=0) == approx([0, 0.2, 0.75, 1], abs=0.03)


def test_parcels_still_on_their_way_do_not_shorten_the_transit_time():
    [stay] = stay_forecasts(network(traffic(days=7, daily=200, arrive=lambda day, step: 0.15, promised=NEVER)))
    assert from_its_day(stay, UNPROMISED)[:, 0].mean() == approx(0.15, abs=0.025)


def test_a_parcel_cannot_come_before_it_is_requested():
    ahead = traffic(arrive=lambda day, step: [0, 0.5, 1][min(step, 2)])
    on_the_day = traffic(arrive=lambda day, step: 1, promised=ahead.requested // 1)
    [stay] = stay_forecasts(network(ahead, on_the_day))
    assert stay.arrive[PROMISED, 0, :, stay.early_days - 1].mean() == approx(0.5, abs=0.03)


def test_one_locker_has_no_deliveries_on_sundays():
    def arrive(sunday):
        return lambda day, step: (step > 0) * np.where(weekday(day) == SUNDAY, sunday, 0.7)

    parts = (traffic(locker=n, seed=n, promised=NEVER, arrive=arrive(0.7 * (n > 0))) for n in range(4))
    shop, street, *_ = (from_its_day(each, UNPROMISED) for each in stay_forecasts(network(*parts)))
    assert shop[SATURDAY, 1] < 0.03
    assert [shop[SATURDAY, 2], shop[0, 1], street[SATURDAY, 1]] == approx([0.7] * 3, abs=0.08)


def test_a_failed_delivery_is_an_arrival():
    parcels = traffic()
    failing = changed(
        parcels, np.arange(len(parcels)) % 2 == 0, failed=parcels.delivered, delivered=NEVER, removed=NEVER
    )
    assert from_its_day(stay_forecasts(network(failing))[0], PROMISED)[:, 0].min() > 0.99


def test_rejected_and_guessed_requests_teach_nothing():
    guessed = traffic(arrive=lambda day, step: step == 5, guessed=GUESSED_REQUEST)
    [stay] = stay_forecasts(network(traffic(), guessed, traffic(accepted=False)))
    assert from_its_day(stay, PROMISED)[:, 0].min() > 0.99


def test_cancellations_are_a_daily_chance_and_not_late_parcels():
    parcels = traffic()
    tenth = np.arange(len(parcels)) % 10 == 0
    [stay] = stay_forecasts(
        network(changed(parcels, tenth, cancelled=parcels.requested + 1, delivered=NEVER, removed=NEVER))
    )
    assert stay.cancel[0] == approx(0.1 / (0.1 * 2 + 0.9 * 3), abs=0.003)
    assert from_its_day(stay, PROMISED)[:, 0].min() > 0.99


def test_shut_days_do_not_teach_that_parcels_come_late():
    parcels = traffic(arrive=lambda day, step: (step >= 2) & ((day < TODAY - 14) | (day > TODAY - 8)))
    [stay] = stay_forecasts(network(parcels, closures=(Closure(TODAY - 14, TODAY - 8),)))
    assert from_its_day(stay, PROMISED)[:, 0].min() > 0.99


def test_parcels_that_share_a_late_van_are_noisier_than_independent_ones():
    late_days = TODAY - np.random.default_rng(0).choice(112, 25)
    [vans] = stay_forecasts(network(traffic(arrive=lambda day, step: (step >= 2) & ~np.isin(day, late_days))))
    [independent] = stay_forecasts(network(traffic(arrive=lambda day, step: (step >= 2) * 0.8)))
    assert vans.arrival_noise > 10
    assert independent.arrival_noise < 1.3
