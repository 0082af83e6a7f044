import numpy as np
import pytest

from tests.forecast.builders import change, forecast, network


def test_size_mix_is_the_locker_s_own_and_unknown_sizes_are_left_out():
    history = network(slots=(20, 10, 10), sizes=("small", "medium", "large"))
    rows = history.parcels
    size = np.where(np.arange(len(rows)) % 2, -1, np.where(rows.locker == 0, 2, rows.option))
    large, other, *_ = (each.size_mix for each in forecast(change(history, size=size)))
    assert large[:, 2].min() > 0.9
    assert other.argmax(axis=1).tolist() == [0, 1]
    assert forecast(history)[0].size_mix == pytest.approx(np.tile([0.5, 0.25, 0.25], (2, 1)))
