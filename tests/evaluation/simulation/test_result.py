import numpy as np
import pytest

from lockercap.evaluation.simulation.result import _gain_margin


@pytest.mark.parametrize("blocks", [4, 40])
def test_the_interval_covers_the_true_gain_95_times_in_100(blocks):
    """Each row is an experiment. Its blocks differ in demand far more than the two policies do, as lockers do."""
    rng, true_ratio = np.random.default_rng(0), 1.05
    demand = rng.uniform(100, 200, (10_000, blocks))
    own, base = rng.poisson(true_ratio * demand), rng.poisson(demand)
    error = own.sum(axis=1) / base.sum(axis=1) - true_ratio
    assert np.mean(abs(error) <= _gain_margin(own, base)) == pytest.approx(0.95, abs=0.012)


def test_one_block_with_parcels_gives_no_interval():
    assert np.isnan(_gain_margin(np.array([[12.0, 0.0]]), np.array([[10.0, 0.0]]))).all()
