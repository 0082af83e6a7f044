import pickle
from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.errors import SettingsError
from lockercap.domain.locker import Closure, smallest_free_door
from lockercap.domain.settings import Settings
from tests.builders import locker


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"max_failure_rate": 1}, "max_failure_rate"),
        ({"max_failure_rate": float("nan")}, "max_failure_rate"),
        ({"max_failure_rate": "1%"}, "max_failure_rate"),
        ({"refit_nights": 1.5}, "whole number"),
        ({"seed": True}, "seed"),
        ({"timezone": "Paris"}, "IANA"),
        ({"timezone": "../x"}, "IANA"),
        ({"weights": {"fast": 0}}, "fast"),
        ({"speed_order": "fast"}, "list of names"),
        ({"speed_order": {"fast", "slow"}}, "list of names"),
        ({"seed": "3"}, "seed must be a whole number from 0 to 4294967295, not '3'"),
        ({"max_unusable_share": True}, "max_unusable_share must be a number from 0 to 1, not True"),
        ({"max_unusable_share": np.float32(0.5)}, "max_unusable_share"),
        ({"weights": {"fast": float("inf")}}, "fast must be a number above 0"),
        ({"weights": [("fast", 2)]}, "weights must be a table"),
        ({"estimate_capacity": 1}, "true or false"),
    ],
)
def test_a_bad_setting_is_named(given, named):
    with pytest.raises(SettingsError, match=named):
        Settings(**given)
    with pytest.raises(SettingsError, match=named):
        replace(Settings(), **given)


def test_numbers_keep_their_type_and_lists_become_tuples():
    settings = pickle.loads(pickle.dumps(Settings(max_unusable_share=1, weights={"a": 2, "b": 2.0}, sizes=["s"])))
    assert repr((settings.max_unusable_share, settings.weights, settings.sizes)) == "(1, {'a': 2, 'b': 2.0}, ('s',))"


def test_doors_out_of_use_come_from_their_size_or_else_the_commonest():
    site = locker([5, 4, 1], closures=(Closure(1, 2, slots=3), Closure(2, 2, slots=4, size="large"), Closure(3, 3)))
    assert [site.working_slots(day) for day in range(4)] == [(5, 4, 1), (3, 3, 1), (3, 3, 0), (5, 4, 1)]
    assert [site.is_shut(day) for day in range(4)] == [False, False, False, True]


def test_a_parcel_spills_upwards_and_never_down():
    assert smallest_free_door(slots=[1, 1, 1], used=[1, 0, 0], size=0) == 1
    assert smallest_free_door(slots=[1, 1, 1], used=[0, 1, 1], size=1) is None
