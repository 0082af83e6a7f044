import numpy as np

from benchmarks.dwell_ablation import ablate
from lockercap.learning.calendar import day_of_month
from tests.dwell.builders import SETTINGS, TODAY, network, traffic


def test_the_ablation_finds_the_parts_that_a_log_needs():
    def leave(usual):
        return lambda day, age: usual + np.where(day_of_month(day.astype(int)) <= 15, 0.2, -0.2)

    history = network(*(traffic(locker=n, seed=n, days=200, leave=leave(usual)) for n, usual in enumerate((0.3, 0.7))))
    scores, weights = ablate(history, SETTINGS, range(TODAY - 28, TODAY, 7))
    loss = {name: score.log_loss for name, score in scores.items()}
    assert weights.total() == 2 and min(weights) > 0.5
    assert loss["no forest, no calibration"] > loss["lockercap"] + 0.05
    assert loss["no locker effects"] > loss["lockercap"] + 0.05
    assert loss["no holiday factor"] == loss["lockercap"]
