"""The sample was fitted on lockers whose demand doubles on the first five days of each month."""

from pathlib import Path

import pytest

from lockercap.domain import codec
from lockercap.forecast import DemandModel
from tests.forecast.builders import MONDAY, RATES, forecast, network
from tests.stored_objects import assert_holds_all_of

STORED = (Path(__file__).parent / "stored" / "demand-model-1.lcap").read_bytes()


def test_version_1_opens_whole():
    assert_holds_all_of(codec.dump(codec.load(DemandModel, STORED)), STORED)


def test_version_1_still_means_what_it_learnt():
    today = MONDAY - 6  # the 25th of February
    demands = forecast(network(today=today), today, codec.load(DemandModel, STORED))
    fast = sum(each.due[0] for each in demands) / len(demands)
    assert fast[1:4].mean() == pytest.approx(RATES[0], rel=0.25)
    assert fast[4:7].mean() > 1.3 * fast[1:4].mean()
