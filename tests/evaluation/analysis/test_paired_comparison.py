"""The intervals are tested by how often they hold a known true difference, over many synthetic replays."""

import numpy as np
import pandas as pd
import pytest

from lockercap.evaluation.analysis.paired_comparison import _COUNTS, _margin, _table

REPLAYS = 4000
"""A coverage of 95% is then measured with a standard error of 0.0035."""


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spreads", [(1, 1.75, 11), (1, 1, 1), (0, 0, 5)], ids=["unequal", "equal", "one locker"])
def test_the_interval_of_a_count_holds_the_truth_19_times_in_20(spreads, seed):
    means = np.array([0, 3, 40.0])[:, None]
    weeks = np.random.default_rng(seed).normal(means, np.array(spreads)[:, None], (REPLAYS, 3, 4))
    covered = abs(weeks.sum(axis=(1, 2)) - 4 * means.sum()) <= _margin(weeks)
    assert covered.mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_the_interval_of_the_failure_rate_holds_the_truth_19_times_in_20(seed):
    rng, totals, weeks = np.random.default_rng(seed), [], []
    for mean_deliveries, failure_rate in ((200, 0.02), (300, 0.05)):
        deliveries = rng.integers(mean_deliveries // 2, mean_deliveries * 3 // 2, (REPLAYS, 6, 4))
        failed = rng.binomial(deliveries, failure_rate)
        counts = dict.fromkeys(_COUNTS, deliveries) | {"failed": failed, "placed": deliveries - failed}
        sums = pd.DataFrame({name: each.sum(axis=(1, 2)) for name, each in counts.items()})
        totals.append(sums.assign(slots=0, utilisation=0, failure_rate=sums.failed / (sums.failed + sums.placed)))
        weeks.append(counts)
    rows = _table(totals, weeks, []).query("measure == 'failure_rate'")
    assert ((rows.low <= 0.03) & (rows.high >= 0.03)).mean() == pytest.approx(0.95, abs=0.015)


def test_one_week_gives_no_interval():
    assert np.isnan(_margin(np.ones((2, 3, 1)))).all()
