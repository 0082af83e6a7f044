import numpy as np
import pytest

from lockercap.evaluation.analysis.paired_comparison import _margin


def test_the_interval_holds_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    means = np.array([0, 3, 40.0])[:, None]
    weeks = rng.normal(means, 1 + means / 4, (4000, 3, 4))
    covered = abs(weeks.sum(axis=(1, 2)) - 4 * means.sum()) <= _margin(weeks)
    assert covered.mean() == pytest.approx(0.95, abs=0.015)
