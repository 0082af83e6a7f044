"""Exports that end short, and mappings of deliveries and pickups that cannot be right."""

import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from tests.exports import END, cut, history_of, log_of, rules, steady
from tests.ingest.builders import found, read


def test_a_log_in_which_nothing_is_picked_up_is_refused():
    with pytest.raises(InputError, match="No parcel is ever picked up"):
        log_of(steady().assign(removed_at=None))
    assert len(history_of(log_of(steady().assign(removed_at=None), max_unusable_share=1)).parcels)


@pytest.mark.parametrize("delivered", ["removed_at", None])
def test_a_log_in_which_parcels_leave_before_they_come_is_refused(delivered):
    parcels = steady()
    with pytest.raises(InputError, match="leave before they come"):
        log_of(parcels.assign(delivered_at=parcels.get(delivered), removed_at=parcels.delivered_at))


def test_a_quiet_last_day_is_not_taken_for_a_cut_one():
    parcels = steady()
    is_quiet = pd.concat(
        [parcels[name].dt.date == (END - pd.Timedelta(days=1)).date() for name in parcels if "_at" in name], axis=1
    )
    assert "ends_mid_day" not in rules(log_of(parcels[~is_quiet.any(axis=1) | parcels.parcel_id.eq("north-1109-7")]))


def test_a_cut_shows_in_a_western_zone_when_the_eastern_day_is_over():
    west = cut(steady("west"), END - pd.Timedelta(hours=9))
    parcels = pd.concat([steady(), west]).to_csv(index=False)
    dataset = read(parcels, "locker_id,capacity,timezone\nnorth,40,Europe/Paris\nwest,40,America/Los_Angeles")
    assert found(dataset) == {"ends_mid_day": 1}


@pytest.mark.parametrize(("last_time", "rule"), [("delivered_at", "delivered_only"), ("removed_at", "collected_only")])
def test_an_export_of_finished_parcels_is_not_cut_because_it_lacks_the_evenings_orders(last_time, rule):
    parcels = pd.concat(map(steady, ["east", "north", "south"]))
    assert rules(log_of(parcels.dropna(subset=last_time))) == {rule: 1}
