"""The stored sample was fitted on a locker with a van at 10:00 and a pickup hazard of 0.6, or 0.1 on Sundays."""

from pathlib import Path

import pytest

from lockercap.domain import codec
from lockercap.dwell import StayModel, predict_stays
from tests.dwell.builders import SETTINGS, known, network
from tests.stored_objects import assert_holds_all_of

STORED = (Path(__file__).parent / "stored" / "habits-model-1.lcap").read_bytes()


def test_version_1_is_read_and_written_with_all_that_it_held():
    assert_holds_all_of(codec.dump(codec.load(StayModel, STORED)), STORED)


def test_version_1_still_means_what_it_learnt():
    [stay] = predict_stays(codec.load(StayModel, STORED), known(network()), SETTINGS)
    assert stay.leave[0, :7, 0] == pytest.approx([0.6] * 6 + [0.1], abs=0.06)
    assert stay.arrive[0, 0, :, stay.early_days].min() > 0.95
    assert stay.waves.hour.tolist() == [10]
