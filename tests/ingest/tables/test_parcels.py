"""Rules for single rows of the parcels table, and logs with no parcel id."""

import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.errors import InputError
from tests.ingest.builders import at, found, read, read_rows

MON, TUE, WED, THU = (f"2026-03-0{day} 10:00" for day in (2, 3, 4, 5))

NO_IDS = '[columns.parcels]\nparcel_id = ""\n'
NAMELESS = "locker_id,ship_option,requested_at,delivered_at,removed_at\n" + "007,a,2026-03-02 08:10,,\n" * 2


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        (f",007,a,{MON},,", "no_id"),
        (f"2,,a,{MON},,", "no_id"),
        (f"2;007;a;{MON};;;", "unsplit_row"),
        (f'"2,007,a,{MON},,,"', "unsplit_row"),
        (f"1.24919E+11,007,a,{MON},,", "rounded_id"),
        (f"2,008,a,{MON},,", "unknown_locker"),
        ("2,007,a,,,", "no_time"),
        (f"2,007,a,{MON},,,perhaps", "unknown_status"),
        ("2,007,a,2062-03-02,,", "far_future_row"),
    ],
)
def test_a_row_that_cannot_be_used_is_counted(row, rule):
    dataset = read_rows(f"1,007,a,{MON},{TUE},", row, more=",decision")
    count = dataset.quality.table("parcels")
    assert (found(dataset), count.rows, count.used, count.set_aside) == ({rule: 1}, 2, 1, 1)
    assert dataset.quality.findings[0].examples[0].row == 3


def test_a_locker_id_that_lost_its_zeros_is_found_unless_two_are_alike():
    assert found(read_rows(f"1,7,a,{MON},,")) == {"id_respelt": 1}
    lockers = "locker_id,capacity\n007,5\n07,5"
    assert found(read_rows(f"1,7,a,{MON},,", f"2,07,a,{MON},,", lockers=lockers)) == {"unknown_locker": 1}


def test_promises_and_failure_costs_are_read_or_left_out():
    cells = ['2026-03-04,"1,250.25"', '2026-03-01,"12,500"', "soon,dear", ",\uff11\uff0e\uff15"]
    dataset = read_rows(
        *(f"{n},007,a,{MON},,,{each}" for n, each in enumerate(cells)), more=",promised_date,failure_cost"
    )
    assert dataset.history.parcels.promised.tolist() == [at("2026-03-04"), NEVER, NEVER, NEVER]
    assert dataset.history.parcels.failure_cost.tolist() == [1250.25, 12.5, 0, 1.5]
    assert found(dataset) == {"bad_promise": 2, "bad_failure_cost": 1}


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
