from pytest import approx

from lockercap.dwell.baselines import four_week_shares
from tests.dwell.builders import TODAY, known, network, stays


def test_four_week_shares_count_only_those_weeks():
    history = known(network(stays(TODAY - 40, [3, 3]), stays(TODAY - 15, [0, 0, 1, 9])))
    assert four_week_shares(history)[0, 0, 0] == approx([0.5, 0.25, 0, 0, 0, 0, 0, 0.25], abs=0.002)
