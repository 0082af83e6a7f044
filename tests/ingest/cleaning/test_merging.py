"""Overlapping exports, snapshots and events merge into one row for each request."""

import pytest

from lockercap.domain.clock import NEVER
from tests.ingest.builders import HEADER, PARCELS, at, found, read, read_rows, stored

SNAPSHOTS = [
    "1,007,a,2026-03-02 09:00,,",
    "1,007,a,2026-03-02 09:00,2026-03-04 11:00,",
    "1,007,,,2026-03-04 11:00,2026-03-05 11:00",
]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0, 1)])
def test_the_fuller_record_wins_in_any_order(order):
    dataset = read(None, parts={f"parcels/{n}.csv": f"{HEADER}\n{SNAPSHOTS[each]}" for n, each in enumerate(order)})
    assert stored(dataset) == stored(read_rows("1,007,a,2026-03-02 09:00,2026-03-04 11:00,2026-03-05 11:00"))
    assert found(dataset) == {"duplicate": len(order) - 1}


def test_rows_alike_but_for_the_id_or_the_locker_are_different_requests():
    dataset = read_rows(
        "1,007,a,2026-03-02,,,rejected", "1,NA,a,2026-03-02,,,", "2,NA,a,2026-03-02,,,", more=",decision"
    )
    assert (dataset.history.parcels.accepted.tolist(), found(dataset)) == ([False, True, True], {})


def test_times_that_disagree_are_reported():
    dataset = read_rows("1,007,a,2026-03-02,2026-03-05 11:00,", "1,007,a,2026-03-02,2026-03-04 11:00,")
    assert (dataset.history.parcels.delivered[0], found(dataset)["records_disagree"]) == (at("2026-03-04 11:00"), 1)


def test_a_rejected_parcel_may_ask_again():
    rows = ["1,007,a,2026-03-02 09:00,,,rejected", "1,007,a,2026-03-02 10:00,,,rejected", "1,007,a,2026-03-03,,,"]
    parcels = read_rows(*rows, "1,007,a,,2026-03-04 11:00,,", more=",decision").history.parcels
    assert (parcels.accepted.tolist(), parcels.delivered.tolist()) == ([False, True], [NEVER, at("2026-03-04 11:00")])


def test_an_id_that_is_used_again_is_another_parcel():
    dataset = read_rows("1,007,a,2026-03-02,2026-03-03 11:00,2026-03-04 11:00", "1,007,b,2026-03-09,2026-03-10 11:00,")
    assert (dataset.history.parcels.option.tolist(), found(dataset)) == ([0, 1], {"asked_again": 1})


def test_the_services_parts_count_once_beside_a_mapped_export():
    toml = '[files]\nparcels = "export.csv"\n[columns.parcels]\nparcel_id = "Ref"\n[options]\n2D = "two-day"'
    live = f"{HEADER},decision,failure_cost\n1,007,two-day,2026-03-02T08:00:03Z,,,accepted,12\n"
    live += "1,007,two-day,,2026-03-04T09:00:00Z,2026-03-05T09:00:00Z,accepted,\n"
    parts = {
        "export.csv": f"{HEADER.replace('parcel_id', 'Ref')}\n1,007,2d,2026-03-02 09:00,2026-03-04 10:00,",
        "parcels/live/a.csv": live,
        "parcels/live/b.csv": live,
        "parcels/_SUCCESS": "not a table",
        "parcels/.c.csv": "not a table",
    }
    dataset = read(None, toml=toml, parts=parts)
    parcels = dataset.history.parcels
    assert (len(parcels), parcels.removed[0], parcels.failure_cost[0]) == (1, at("2026-03-05 10:00"), 12)
    assert (dataset.history.options, found(dataset)) == (("two-day",), {"duplicate": 4, "skipped_file": 1})


def test_an_event_log_gives_the_same_history():
    events = ["Ref,locker_id,ship_option,Code,When"]
    for parcel, locker, option, *times in (line.split(",") for line in PARCELS.splitlines()[1:]):
        codes = zip(("NEW", "IN", "Collected"), times, strict=True)
        events[1:1] = [f"{parcel},{locker},{option},{code},{time}" for code, time in codes if time]
    toml = """
        columns.parcels = { parcel_id = "Ref", status = "Code", time = "When" }
        statuses = { requested = "new", delivered = ["IN"], ignored = ["HUB"] }
    """
    dataset = read("\n".join([*events, "001,,,HUB,2026-03-03", "001,007,,LOST,2026-03-03"]), toml=toml)
    assert stored(dataset) == stored(read())
    assert found(dataset) == {"duplicate": 5, "ignored_status": 1, "unknown_status": 1}


def test_a_rejection_may_be_an_event_of_its_own():
    events = "parcel_id,locker_id,ship_option,status,time\n1,007,a,requested,2026-03-02\n1,007,a,rejected,2026-03-02"
    assert read(events).history.parcels.accepted.tolist() == [False]


def test_a_request_time_that_is_too_late_opens_no_new_request():
    rows = ["1,007,a,2026-03-02,2026-03-02,2026-03-05", "1,007,a,2026-03-09,2026-03-04,"]
    assert len(read_rows(*rows).history.parcels) == 1


def test_an_export_that_lost_its_zeros_and_seconds_in_a_spreadsheet_still_merges():
    first = f"{HEADER}\n0012,007,a,2026-03-02 09:00:41,,\n013,007,a,2026-03-02 09:00,,\n13,007,a,2026-03-02 09:00,,"
    second = f"{HEADER}\n12,007,a,2026-03-02 09:00,2026-03-04 11:00,\n12,NA,a,2026-03-02 09:00:20,,"
    dataset = read(None, parts={"parcels/1.csv": first, "parcels/2.csv": second})
    parcels = dataset.history.parcels
    assert (parcels.parcel_id.tolist(), parcels.delivered[0]) == (["0012", "013", "13", "12"], at("2026-03-04 11:00"))
    assert found(dataset) == {"id_respelt": 1, "duplicate": 1}
