import numpy as np
import pytest
from scipy import stats

from lockercap.planning.occupancy.band import count_band

COUNTS = [
    *(stats.poisson(mean) for mean in (0.05, 0.3, 1.3, 4, 37, 2500)),
    *(stats.binom(*each) for each in ((1, 0.5), (3, 0.97), (12, 0.3), (64, 0.5), (900, 0.99))),
    *(stats.nbinom(*each) for each in ((0.7, 0.4), (3, 0.2), (8, 0.01))),
]


@pytest.mark.parametrize("count", COUNTS)
def test_each_tail_is_as_near_a_tenth_as_whole_parcels_allow(count):
    [low], [high] = count_band(np.array([count.mean()]), np.array([count.var()]))
    every = np.arange(6000)
    assert low == np.abs(count.cdf(every - 1) - 0.1).argmin()
    assert high == np.abs(count.sf(every) - 0.1).argmin()


def test_a_sure_count_is_its_own_band():
    sure = np.array([0, 1, 7 - 1e-12, 7 + 1e-12, 40, 3000])
    np.testing.assert_equal(count_band(sure, np.zeros(6)), [sure.round()] * 2)


def test_small_counts_are_held_about_eight_times_in_ten():
    means = np.random.default_rng(0).uniform(0.5, 6, 2000)
    low, high = count_band(means, means)
    assert (stats.poisson.cdf(high, means) - stats.poisson.cdf(low - 1, means)).mean() == pytest.approx(0.81, abs=0.03)
