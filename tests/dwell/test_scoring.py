import math

import numpy as np
import pytest
from pytest import approx

from lockercap.domain.history import Parcels
from lockercap.dwell import dwell_chances
from lockercap.dwell.baselines import four_week_shares, same_day
from lockercap.dwell.published import fit_published_dwell
from lockercap.dwell.scoring import DwellScore, score_dwell
from tests.dwell.builders import SATURDAY, SETTINGS, TODAY, habits_of, known, network, traffic, weekday

HALVING = np.tile([0.5, 0.25, 0.25, 0, 0, 0, 0, 0], (1, 1, 7, 1))


def stays(delivered, dwells):
    return Parcels.of(
        requested=[delivered - 1] * len(dwells), delivered=delivered + 0.4, removed=np.add(dwells, delivered + 0.6)
    )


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


def test_four_week_shares_count_only_those_weeks():
    history = known(network(stays(TODAY - 40, [3, 3]), stays(TODAY - 15, [0, 0, 1, 9])))
    assert four_week_shares(history)[0, 0, 0] == approx([0.5, 0.25, 0, 0, 0, 0, 0, 0.25], abs=0.002)


@pytest.mark.parametrize("parts", [(), (stays(TODAY - 15, [6]),), (stays(TODAY - 15, [0] * 99),)])
def test_the_published_forest_falls_back_on_a_thin_log(parts):
    history = known(network(*parts))
    assert fit_published_dwell(history, SETTINGS).predict(history) == approx(four_week_shares(history))


def test_ours_beats_the_baselines_where_weekends_differ():
    def leave(weekend):
        return lambda day, age: 1 if age == 6 else np.where(weekday(day) >= SATURDAY, weekend, 0.5)

    history = network(*(traffic(locker=n, seed=n, leave=leave((0.05, 0.6)[n % 2]), daily=20) for n in range(8)))
    cut = known(history)
    forecasts = (
        np.stack([dwell_chances(*each, TODAY) for each in zip(habits_of(history), history.lockers, strict=True)]),
        fit_published_dwell(cut, SETTINGS).predict(cut),
        four_week_shares(cut),
        same_day(cut),
    )
    losses = [score_dwell(each, history, TODAY, TODAY + 20).log_loss for each in forecasts]
    assert losses == sorted(losses)
