import pickle
from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.errors import SettingsError
from lockercap.domain.settings import Settings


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
