"""The closures table."""

from lockercap.domain.locker import Closure
from tests.ingest.builders import at, found, read, read_rows

ROW = "1,007,a,2026-03-02,,"
SIZED = "locker_id,size,slots\n007,Large,5\n007,small,40\n"


def test_closures():
    closures = """locker_id,first_date,last_date,slots,size,announced_at
        007,2026-03-04,2026-03-06,,,2026-03-01T09:00:00Z
        007,2026-03-08,2026-03-08,3,,
        007,2026-03-08,2026-03-08,3,,
        007,2026-03-09,,,L,
        007,2026-03-09,2026-03-01,,,
        gone,2026-03-09,2026-03-09,,,"""
    dataset = read(compartments=SIZED + "NA,small,12", closures=closures)
    assert dataset.history.lockers[0].closures == (
        Closure(at("2026-03-04"), at("2026-03-06"), announced=at("2026-03-01 10:00")),
        Closure(at("2026-03-08"), at("2026-03-08"), 3),
        Closure(at("2026-03-09"), at("2099-12-31"), 5, "Large"),
    )
    assert found(dataset) == {"duplicate": 1, "bad_date": 1, "unlisted_locker": 1, "open_closure": 1}


def test_a_size_out_of_use_does_not_shut_a_locker_whose_sizes_are_unknown():
    rows = "007,2026-03-04,2026-03-06,,L\n007,2026-03-08,2026-03-08,2,L"
    dataset = read_rows(ROW, closures=f"locker_id,first_date,last_date,slots,size\n{rows}")
    assert dataset.history.lockers[0].closures == (Closure(at("2026-03-08"), at("2026-03-08"), 2),)
    assert found(dataset) == {"unknown_door_size": 1}
