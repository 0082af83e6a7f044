"""Capacities that are estimated from the doors in use."""

import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from tests.exports import AFTER_THE_VAN, history_of, log_of, steady


def test_only_a_missing_capacity_is_estimated_and_lost_pickups_do_not_swell_it():
    parcels = pd.concat([steady(), steady("south")], ignore_index=True)
    parcels.loc[parcels.index[5:500:40], "removed_at"] = None
    lockers = history_of(log_of(parcels, capacity=[None, 31], estimate_capacity=True)).lockers
    assert [each.capacity for each in lockers] == [AFTER_THE_VAN, 31]


def test_a_list_with_no_capacities_names_the_setting_that_estimates_them():
    with pytest.raises(InputError, match="estimate_capacity = true"):
        log_of(steady(), capacity=None)
