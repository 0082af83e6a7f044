import numpy as np
import pytest

from lockercap.forecast import past_demand
from lockercap.forecast.structural_fit import fit_structure
from tests.forecast.builders import MONDAY, RATES, change, forecast, known, network, second_week, with_quota

LOGGING = {
    "exact": None,
    "first only": lambda count: 0,
    "lossy": lambda count: np.random.default_rng(1).poisson(0.4, count),
    "repeated": lambda count: np.random.default_rng(1).poisson(3, count),
}


@pytest.fixture(scope="module")
def wanted():
    return network(lockers=6)


@pytest.mark.parametrize("logging", LOGGING)
def test_demand_past_a_quota_is_recovered_however_it_is_logged(wanted, logging):
    demands = forecast(with_quota(wanted, 5, LOGGING[logging]))
    assert second_week(demands) == pytest.approx(RATES, rel=0.1)
    assert np.mean([each.due[1, :2] for each in demands]) == pytest.approx(RATES[1], rel=0.2)


@pytest.mark.parametrize("logging", ["first only", "repeated"])
def test_weeks_of_rejecting_every_slow_request_do_not_shrink_its_demand(wanted, logging):
    refused = with_quota(wanted, 0, LOGGING[logging], where=wanted.parcels.promised >= MONDAY - 56)
    assert second_week(forecast(refused)) == pytest.approx(RATES, rel=0.15)


def reliability_of(history, logging):
    return fit_structure(known(with_quota(history, 5, LOGGING[logging])))[0].reliability


@pytest.mark.parametrize("seed", range(3))
def test_exact_logs_are_believed_more_than_noisy_ones(seed):
    history = network(lockers=6, seed=seed)
    exact, lossy, none = (reliability_of(history, logging) for logging in ("exact", "lossy", "first only"))
    assert exact.credibility > 0.5 > lossy.credibility > none.credibility == 0
    assert [exact.rows_per_request, lossy.rows_per_request] == pytest.approx([1, 0.4], rel=0.15)


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Exact logs get a credibility of 0.79 to 1, even with 30 lockers."
)
def test_exact_logs_are_believed_almost_in_full():
    for seed in range(8):
        assert reliability_of(network(lockers=30, seed=seed), "exact").credibility > 0.85


def test_our_own_rejections_count_once_each(wanted):
    ours = change(with_quota(wanted, 0), failure_cost=20)
    for rejecting, accepting in zip(forecast(ours), forecast(wanted), strict=True):
        assert rejecting.due[:, :2] == pytest.approx(accepting.due[:, :2], rel=0.05)
    assert not past_demand(known(ours)).unseen.any()


def test_rejections_with_bare_dates_do_not_blow_up_the_estimate(wanted):
    rejecting = with_quota(wanted, 5)
    dated = change(rejecting, requested=np.floor(rejecting.parcels.requested))
    assert second_week(forecast(dated)) == pytest.approx(RATES, rel=0.12)


def test_rejections_with_no_promise_are_recovered_too():
    """Every evening is censored, so its share is learnt roughly and a whole network errs together: this pools three."""
    demands = []
    for seed in range(3):
        history = network(lockers=24, promised=False, seed=seed)
        evening = (history.parcels.requested % 1 > 0.55) & (history.parcels.option == 1)
        demands += forecast(change(history, accepted=~evening))
    assert second_week(demands) == pytest.approx(RATES, rel=0.1)


def test_past_demand_fills_in_lost_rejections(wanted):
    truth = past_demand(known(wanted))
    past = past_demand(known(with_quota(wanted, 5, LOGGING["first only"])))
    assert truth.total.sum() == (wanted.parcels.requested < MONDAY).sum()
    assert np.array_equal(past.total[:, 0], truth.total[:, 0])
    assert past.sure[:, 1].max() == 6
    assert past.total[:, 1].sum() == pytest.approx(truth.total[:, 1].sum(), rel=0.05)
