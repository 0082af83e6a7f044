"""The page says what the figures say, also when they speak against lockercap."""

import pytest

from lockercap.report import summary
from lockercap.report.verdict import at_equal_failure_rate


def with_results(document, **results):
    """Each policy's parcels placed and failed."""
    document["network"]["weights"] = []
    document["replay"] |= {"max_failure_rate": 0.01, "failures_inherited": 0}
    results = {"paper": (900, 0), "proportion": (1000, 4), "fcfs": (950, 30)} | results
    for row in document["policies"]:
        placed, failed = results[row["policy"]]
        gain = placed / 1000 - 1
        row |= {"placed": placed, "failed": failed, "deliveries": placed + failed, "rejected": 10}
        row |= {"failure_rate": failed / (placed + failed), "gain": gain, "gain_low": gain - 0.02}
        row |= {"gain_high": gain + 0.02}
    return document


def test_a_clear_gain_needs_no_warning(stored):
    assert summary(with_results(stored, lockercap=(1100, 1))) == [
        "lockercap would have placed 100 more parcels (+10.0%) than the proportion rule and 150 more than first come, "
        "first served, with 1 failed delivery against their 4 and 30."
    ]


@pytest.mark.parametrize(
    ("results", "words"),
    [
        ({"lockercap": (940, 5)}, "placed 60 fewer parcels (\u22126.0%) than the proportion rule and 10 fewer than"),
        (
            {"lockercap": (940, 5)},
            "The proportion rule placed more parcels than lockercap (1,000 against 940) and fail",
        ),
        ({"lockercap": (1000, 5)}, "as many parcels as the proportion rule"),
        ({"lockercap": (1010, 5)}, "interval includes zero"),
        ({"lockercap": (1100, 0), "fcfs": (1200, 50)}, "failed more often: 4.00% of deliveries, against 0.00%"),
        (
            {"lockercap": (1180, 20)},
            "over its failure budget of 1.00%: 20 of 1,200 deliveries failed, where it allows 12",
        ),
    ],
)
def test_bad_news_is_told(stored, results, words):
    assert words in " ".join(summary(with_results(stored, **results)))


def test_a_baseline_is_compared_only_where_its_curve_reaches_our_failure_rate(stored):
    curves = {
        "lockercap": [(0.01, 0.01, 1100)],
        "proportion": [(1, 0.01, 1000), (1.15, 0.04, 1200)],
        "fcfs": [(0.85, 0.02, 900), (1, 0.05, 1000)],
        "paper": [(0.85, 0.0, 800), (1, 0.005, 900)],
    }
    stored = with_results(stored, lockercap=(1100, 11))
    stored["trade_off"]["points"] = [
        {"family": name, "setting": setting, "failure_rate": rate, "placed": placed}
        for name, points in curves.items()
        for setting, rate, placed in points
    ]
    assert (
        at_equal_failure_rate(stored)
        == "At the same failure rate, lockercap's gain is about +10.0% over the proportion rule."
    )
