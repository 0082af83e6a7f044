"""Anomalies are reported, and leave the history as it is."""

from datetime import date, timedelta

from lockercap.domain.clock import NEVER
from tests.exports import log_of, rules, steady, with_doors
from tests.ingest.builders import found, read_rows

MON, TUE, WED, THU = (f"2026-03-0{day} 10:00" for day in (2, 3, 4, 5))


def test_twelve_parcels_in_ten_slots_is_only_a_warning():
    rows = [f"{number},007,a,{MON},{TUE},{WED}" for number in range(12)] + [f"x,007,a,{MON},{WED},"]
    dataset = read_rows(*rows, lockers="locker_id,capacity\n007,10")
    assert (found(dataset), dataset.quality.table("parcels").repaired) == ({"over_capacity": 2}, 0)
    assert len(dataset.history.parcels) == 13


def test_a_parcel_never_picked_up_is_counted_but_left_to_the_as_of_date():
    dataset = read_rows(*daily(40), "lost,007,a,2026-01-01,2026-01-02 09:00,", "late,007,a,2026-01-01,,")
    assert found(dataset) == {"never_picked_up": 1, "never_delivered": 1}
    assert dataset.history.parcels.removed[dataset.history.parcels.parcel_id == "lost"] == NEVER


def daily(days, start=date(2026, 1, 1), each_day=2):
    dates = [start + timedelta(days=day) for day in range(days)]
    return [f"{when}-{number},007,a,{when},{when} 09:00,{when} 09:00" for when in dates for number in range(each_day)]


def test_a_door_column_that_holds_something_else_is_doubted():
    assert "door_not_emptied" in rules(log_of(steady().assign(door="M")))
    assert "door_not_emptied" not in rules(log_of(with_doors(steady())))
