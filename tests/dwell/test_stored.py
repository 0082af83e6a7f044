"""The sample was fitted on a locker with a van at 10, whose parcels leave with a chance of 0.6, or 0.1 on Sundays."""

from pathlib import Path

import pytest

from lockercap.domain import codec
from lockercap.dwell import HabitsModel, predict_habits
from tests.dwell.builders import SETTINGS, known, network
from tests.stored_objects import assert_holds_all_of

STORED = (Path(__file__).parent / "stored" / "habits-model-1.lcap").read_bytes()


def test_version_1_is_read_and_written_with_all_that_it_held():
    assert_holds_all_of(codec.dump(codec.load(HabitsModel, STORED)), STORED)


def test_version_1_still_means_what_it_learnt():
    [habits] = predict_habits(codec.load(HabitsModel, STORED), known(network()), SETTINGS)
    assert habits.leave[0, :7, 0] == pytest.approx([0.6] * 6 + [0.1], abs=0.06)
    assert habits.arrive[0, 0, :, habits.early_days].min() > 0.95
    assert habits.waves.hour.tolist() == [10]
