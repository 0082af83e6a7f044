"""Logs with no ids, no hours or no list of lockers, and mappings that cannot be right."""

import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from lockercap.domain.option_pooling import POOL
from lockercap.ingest.audit import audit
from tests.exports import AFTER_THE_VAN, END, cut, history_of, log_of, rules, steady, with_doors
from tests.ingest.builders import HEADER, at, folder, found, read, read_rows

NO_IDS = '[columns.parcels]\nparcel_id = ""\n'
NAMELESS = "locker_id,ship_option,requested_at,delivered_at,removed_at\n" + "007,a,2026-03-02 08:10,,\n" * 2
SITES = """Ref,Site,ship_option,requested_at,delivered_at,removed_at,Lat,Lon,door
1,Mill,a,,2026-03-02 09:00,2026-03-03 09:00,"51,5",-0.12,4
2,Mill,a,,2026-03-02 10:00,2026-03-02 12:00,,,9
3,MILL,a,,2026-03-04 10:00,2026-03-04 12:00,,,11
4,Quay,a,,2026-03-02 10:00,2026-03-03 12:00,0,0,
5,Quay,a,,2026-03-03 10:00,2026-03-03 12:00,0,0,
6,Quay,a,,2026-03-03 12:00,2026-03-04 12:00,0,0,
"""
MAPPED = (
    '[columns.parcels]\nparcel_id = "Ref"\nlocker_id = "Site"\n[columns.lockers]\nlatitude = "Lat"\nlongitude = "Lon"\n'
)
ESTIMATE = "estimate_capacity = true\n"


def test_with_no_id_each_row_is_a_parcel():
    dataset = read(NAMELESS, toml=NO_IDS)
    assert (dataset.history.parcels.parcel_id.tolist(), found(dataset)) == (
        ["parcels.csv:2", "parcels.csv:3"],
        {"no_parcel_id": 1},
    )


def test_with_no_id_files_that_overlap_are_named():
    dataset = read(None, toml=NO_IDS, parts={"parcels/1.csv": NAMELESS, "parcels/2.csv": NAMELESS})
    assert (len(dataset.history.parcels), found(dataset)["files_overlap"]) == (4, 2)


def test_events_need_an_id():
    with pytest.raises(InputError, match=r"parcels\.csv has a row for each event"):
        read("locker_id,ship_option,status,time\n007,a,delivered,2026-03-02", toml=NO_IDS)


@pytest.mark.parametrize(
    ("logged", "taken"),
    [
        ("02,03,03", ("03 10:00", "03 18:00")),
        ("03 14:00,03,03", ("03 14:00", "03 18:00")),
        ("02,03,03 08:30", ("03 08:30", "03 08:30")),
        ("02,03 21:00,03", ("03 21:00", "03 21:00")),
    ],
)
def test_assumed_hours_keep_the_order_of_logged_ones(logged, taken):
    dataset = read_rows("1,007,a," + ",".join(f"2026-03-{each}" for each in logged.split(",")))
    parcels = dataset.history.parcels
    assert [parcels.delivered[0], parcels.removed[0]] == [at(f"2026-03-{each}") for each in taken]
    assert found(dataset) == {"no_hour": 1}


def test_a_logged_hour_goes_before_another_exports_bare_date():
    dataset = read_rows("1,007,a,2026-03-02,2026-03-03,", "1,007,a,2026-03-02,2026-03-03 15:20,")
    assert (dataset.history.parcels.delivered[0], found(dataset)) == (at("2026-03-03 15:20"), {"duplicate": 1})


def test_with_no_hours_a_doors_next_parcel_is_not_taken_to_share_it():
    rows = ["1,007,a,2026-03-02,2026-03-03,2026-03-04,5", "2,007,a,2026-03-02,2026-03-04,2026-03-06,5"]
    assert found(read_rows(*rows, "3,007,a,2026-03-02,2026-03-04,2026-03-06,05", more=",door"))["shared_door"] == 1


def test_lockers_and_their_places_come_from_the_log():
    service = {"parcels/live/a.csv": f"{HEADER}\n7,Quay,a,2026-03-04 10:00,,"}
    dataset = read(SITES, None, ESTIMATE + MAPPED, service)
    lockers = [(each.locker_id, each.capacity, each.latitude, each.longitude) for each in dataset.history.lockers]
    assert lockers == [("Mill", 3, 51.5, -0.12), ("Quay", 2, None, None)] and len(dataset.history.parcels) == 7
    told = "\n".join(dataset.quality.warnings())
    assert "taken from the log" in told and "locker Mill: '3 doors'; locker Quay: '2 doors'" in told
    assert audit(folder(SITES, None, ESTIMATE + MAPPED)).slots == {"any": 5}


def test_a_capacity_in_the_parcels_rows_needs_no_estimate():
    dataset = read(f"{HEADER},capacity\n1,Mill,a,2026-03-02,,,17", None)
    assert (dataset.history.lockers[0].capacity, found(dataset)) == (17, {"lockers_from_log": 1})


def test_no_capacity_is_made_up_unasked():
    with pytest.raises(InputError, match="estimate_capacity = true"):
        read(SITES, None, MAPPED)
    with pytest.raises(InputError, match="no locker that can be used"):
        read(lockers="locker_id,capacity\n007,\nNA,")


def test_a_misspelt_column_of_the_lockers_is_refused():
    with pytest.raises(InputError, match="no column 'Latt'"):
        read(SITES, None, ESTIMATE + MAPPED.replace('"Lat"', '"Latt"'))


def test_only_a_missing_capacity_is_estimated_and_lost_pickups_do_not_swell_it():
    parcels = pd.concat([steady(), steady("south")], ignore_index=True)
    parcels.loc[parcels.index[5:500:40], "removed_at"] = None
    lockers = history_of(log_of(parcels, capacity=[None, 31], estimate_capacity=True)).lockers
    assert [each.capacity for each in lockers] == [AFTER_THE_VAN, 31]


def test_impossible_coordinates_are_left_out():
    dataset = read(lockers="locker_id,capacity,latitude,longitude\n007,5,\u221233.9,151.2\nNA,5,151.2,-33.9")
    assert [each.latitude for each in dataset.history.lockers] == [-33.9, None]
    assert found(dataset) == {"bad_coordinates": 1}


def test_a_door_column_that_holds_something_else_is_doubted():
    assert "door_not_emptied" in rules(log_of(steady().assign(door="M")))
    assert "door_not_emptied" not in rules(log_of(with_doors(steady())))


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


def test_lines_still_marked_check_are_named():
    dataset = read(toml='seed = 1\ntimezone = "UTC"  # CHECK: where the lockers are')
    assert "still marked CHECK" in dataset.quality.warnings()[0] and "line 2" in dataset.quality.warnings()[0]


def test_a_finding_says_which_part_of_a_time_was_not_understood():
    rows = ["1,007,a,13/03/2026 10:00,31/04/2026 10:00,", "2,007,a,2026-03-14 27:00,,"]
    told = "\n".join(read_rows(*rows).quality.warnings())
    assert "row 2: '31/04/2026 10:00', as April has no day 31" in told and "as there is no hour 27" in told


def test_names_that_the_services_callers_made_up_never_stop_the_reading():
    rows = [f"{number},007,name {number},2026-03-02 08:00,," for number in range(450)]
    history = read_rows(*(f"{row},0" for row in rows), more=",failure_cost").history
    assert len(history.parcels) == 450 and len(history.options) == 201 and POOL in history.options
    with pytest.raises(InputError, match="Is ship_option the right column"):
        read_rows(*rows)


def test_a_list_with_no_capacities_names_the_setting_that_estimates_them():
    with pytest.raises(InputError, match="estimate_capacity = true"):
        log_of(steady(), capacity=None)


@pytest.mark.parametrize(("last_time", "rule"), [("delivered_at", "delivered_only"), ("removed_at", "collected_only")])
def test_an_export_of_finished_parcels_is_not_cut_because_it_lacks_the_evenings_orders(last_time, rule):
    parcels = pd.concat(map(steady, ["east", "north", "south"]))
    assert rules(log_of(parcels.dropna(subset=last_time))) == {rule: 1}
