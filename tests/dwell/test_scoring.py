import math

import numpy as np
from pytest import approx

from lockercap.dwell.scoring import DwellScore, score_dwell
from tests.dwell.builders import TODAY, network, stays

HALVING = np.tile([0.5, 0.25, 0.25, 0, 0, 0, 0, 0], (1, 1, 7, 1))


def test_a_score_worked_out_by_hand():
    score = score_dwell(HALVING, network(stays(TODAY, [0, 0, 0, 2])), TODAY, TODAY + 20)
    # 2, 1 and 1 pickups were expected, and there were 3, 0 and 1, in a locker of 100.
    assert score.pickup_error == approx(2 / 100 / 7)
    assert score.log_loss == approx(-(3 * math.log(0.5) + math.log(0.25)) / 4)
    assert score.calibration()["predicted"] == approx([0, 0.25, 0.5])
    assert score.calibration()["observed"] == approx([0, 1 / 8, 3 / 4])


def test_a_parcel_inside_when_the_log_ends_is_scored_on_staying_so_long():
    score = score_dwell(HALVING, network(stays(TODAY, [2])), TODAY, last_day=TODAY)
    assert score.log_loss == approx(-math.log(0.25 + 0.25))
    assert score.pickup_error == approx(0.5 / 100)


def test_scores_add_up_and_nothing_scores_nan():
    one, other = (score_dwell(HALVING, network(stays(TODAY, [dwell])), TODAY, TODAY + 20) for dwell in (0, 1))
    assert sum([one, other], DwellScore()).log_loss == approx((one.log_loss + other.log_loss) / 2)
    assert math.isnan(score_dwell(HALVING, network(), TODAY, TODAY - 1).pickup_error)
