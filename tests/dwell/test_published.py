import numpy as np
import pytest
from pytest import approx

from lockercap.dwell import dwell_chances
from lockercap.dwell.baselines import four_week_shares, same_day
from lockercap.dwell.published import fit_published_dwell
from lockercap.dwell.scoring import score_dwell
from tests.dwell.builders import SATURDAY, SETTINGS, TODAY, known, network, stay_forecasts, stays, traffic, weekday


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
        np.stack([dwell_chances(*each, TODAY) for each in zip(stay_forecasts(history), history.lockers, strict=True)]),
        fit_published_dwell(cut, SETTINGS).predict(cut),
        four_week_shares(cut),
        same_day(cut),
    )
    losses = [score_dwell(each, history, TODAY, TODAY + 20).log_loss for each in forecasts]
    assert losses == sorted(losses)
