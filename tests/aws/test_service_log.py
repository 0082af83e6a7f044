"""Compacting the service's part files, and reading them back."""

import pytest

from lockercap.aws.service_log import compact
from lockercap.domain.errors import InputError
from lockercap.ingest import read_dataset
from tests.aws.runs import HEADER, input_folder

CLOSURE = "locker_id,first_date,last_date\n"


@pytest.fixture
def reads(bucket, monkeypatch):
    keys, get = [], bucket.s3.get_object
    monkeypatch.setattr(bucket.s3, "get_object", lambda **named: keys.append(named["Key"]) or get(**named))
    return keys


def log_live(bucket, day, *parcels):
    bucket.write("input/lockers.csv", b"locker_id,capacity\nL1,5\n")
    for parcel in parcels:
        bucket.write(f"input/parcels/live/{day}/{parcel}.csv", f"{HEADER}{parcel},L1,fast,{day} 09:00,,".encode())


def parcels_in(inputs):
    return sorted(read_dataset(inputs).history.parcels.parcel_id)


def test_merged_day_gives_the_same_parcels_from_one_object(bucket, reads):
    log_live(bucket, "2026-01-02", "a", "b", "c")
    log_live(bucket, "2026-01-04", "d")
    assert input_folder(bucket).live.uncompacted_days == ["input/parcels/live/2026-01-02/"]

    compact(bucket, "input/parcels/live/2026-01-02/")
    reads.clear()

    assert parcels_in(input_folder(bucket)) == ["a", "b", "c", "d"]
    assert {each for each in reads if "2026-01-02" in each} == {"v1/compacted/2026-01-02/00000.csv.gz"}
    assert input_folder(bucket).live.uncompacted_days == []


def test_merge_that_was_cut_short_is_not_used(bucket):
    log_live(bucket, "2026-01-02", "a", "b")
    bucket.write("v1/compacted/2026-01-02/00000.csv.gz", b"half")
    assert parcels_in(input_folder(bucket)) == ["a", "b"]


def test_days_before_the_history_are_left_out(bucket):
    log_live(bucket, "2025-12-07", "old")
    log_live(bucket, "2025-12-08", "kept")
    assert parcels_in(input_folder(bucket, history_days=28)) == ["kept"]


def test_only_the_services_own_days_and_files_are_merged(bucket):
    bucket.write("input/parcels/live/2026-01-02/export.parquet", b"")
    with pytest.raises(InputError, match=r"export\.parquet was not written by the service"):
        compact(bucket, "input/parcels/live/2026-01-02/")
    with pytest.raises(InputError, match="is not a day"):
        compact(bucket, "input/")


def test_live_closures_are_read_again_only_when_they_change(bucket, reads):
    def shut_days():
        reads.clear()
        return [
            each.last_day - each.first_day + 1
            for each in read_dataset(input_folder(bucket)).history.lockers[0].closures
        ]

    log_live(bucket, "2026-01-04", "a")
    for name, days in {
        "a": "2026-01-06,2026-01-06",
        "b": "2026-01-08,2026-01-09",
        "c": "2026-02-01,2026-02-03",
    }.items():
        bucket.write(f"input/closures/live/{name}.csv", f"{CLOSURE}L1,{days}\n".encode())
    assert shut_days() == [1, 2, 3]

    bucket.write("input/closures/live/a.csv", CLOSURE.encode())
    bucket.s3.delete_object(Bucket=bucket.name, Key="input/closures/live/c.csv")

    assert shut_days() == [2]
    assert [each for each in reads if each.startswith("input/closures")] == ["input/closures/live/a.csv"]
