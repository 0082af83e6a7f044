"""The bucket's input: uploads, the service's part files, and packs."""

import shutil
from datetime import date

import pytest

from lockercap.aws.bucket import Bucket
from lockercap.aws.inputs import InputFolder
from lockercap.aws.piece_packs import pack_writer, read_pieces
from lockercap.aws.service_log import compact
from lockercap.aws.upload import upload
from lockercap.domain.errors import InputError
from lockercap.ingest import read_dataset

HEADER = "parcel_id,locker_id,ship_option,requested_at,delivered_at,removed_at\n"
CLOSURE = "locker_id,first_date,last_date\n"


@pytest.fixture
def store(aws):
    aws.reset()
    aws.client("s3").create_bucket(Bucket="bucket")
    return Bucket("bucket", aws.client("s3"))


@pytest.fixture
def reads(store, monkeypatch):
    keys, get = [], store.s3.get_object
    monkeypatch.setattr(store.s3, "get_object", lambda **named: keys.append(named["Key"]) or get(**named))
    return keys


def folder(store, history_days=400):
    return InputFolder(store, date(2026, 1, 5), history_days)


def log_live(store, day, *parcels):
    store.write("input/lockers.csv", b"locker_id,capacity\nL1,5\n")
    for parcel in parcels:
        store.write(f"input/parcels/live/{day}/{parcel}.csv", f"{HEADER}{parcel},L1,fast,{day} 09:00,,".encode())


def parcels_in(input_folder):
    return sorted(read_dataset(input_folder).history.parcels.parcel_id)


def test_merged_day_gives_the_same_parcels_from_one_object(store, reads):
    log_live(store, "2026-01-02", "a", "b", "c")
    log_live(store, "2026-01-04", "d")
    assert folder(store).live.loose_days == ["input/parcels/live/2026-01-02/"]

    compact(store, "input/parcels/live/2026-01-02/")
    reads.clear()

    assert parcels_in(folder(store)) == ["a", "b", "c", "d"]
    assert {each for each in reads if "2026-01-02" in each} == {"v1/compacted/2026-01-02/00000.csv.gz"}
    assert folder(store).live.loose_days == []


def test_merge_that_was_cut_short_is_not_used(store):
    log_live(store, "2026-01-02", "a", "b")
    store.write("v1/compacted/2026-01-02/00000.csv.gz", b"half")
    assert parcels_in(folder(store)) == ["a", "b"]


def test_days_before_the_history_are_left_out(store):
    log_live(store, "2025-12-07", "old")
    log_live(store, "2025-12-08", "kept")
    assert parcels_in(folder(store, history_days=28)) == ["kept"]


def test_only_the_services_own_days_and_files_are_merged(store):
    store.write("input/parcels/live/2026-01-02/export.parquet", b"")
    with pytest.raises(InputError, match=r"export\.parquet was not written by the service"):
        compact(store, "input/parcels/live/2026-01-02/")
    with pytest.raises(InputError, match="is not a day"):
        compact(store, "input/")


def test_live_closures_are_read_again_only_when_they_change(store, reads):
    def shut_days():
        reads.clear()
        return [each.last_day - each.first_day + 1 for each in read_dataset(folder(store)).history.lockers[0].closures]

    log_live(store, "2026-01-04", "a")
    for name, days in {
        "a": "2026-01-06,2026-01-06",
        "b": "2026-01-08,2026-01-09",
        "c": "2026-02-01,2026-02-03",
    }.items():
        store.write(f"input/closures/live/{name}.csv", f"{CLOSURE}L1,{days}\n".encode())
    assert shut_days() == [1, 2, 3]

    store.write("input/closures/live/a.csv", CLOSURE.encode())
    store.s3.delete_object(Bucket=store.bucket, Key="input/closures/live/c.csv")

    assert shut_days() == [2]
    assert [each for each in reads if each.startswith("input/closures")] == ["input/closures/live/a.csv"]


def test_files_are_batched_by_their_text_and_too_large_a_one_is_refused(store, monkeypatch):
    monkeypatch.setattr("lockercap.aws.inputs._BATCH_BYTES", 100)
    monkeypatch.setattr("lockercap.aws.inputs._FILE_BYTES", 200)
    for name, size in {"a.csv": 50, "b.csv": 50, "c.csv": 150, "d.csv.gz": 15, "e.csv": 30, "f.parquet": 50}.items():
        store.write(f"input/{name}", b"x" * size)
    inputs = folder(store)
    names = inputs.names("")

    assert inputs.batches(names[:-1]) == [["a.csv", "b.csv"], ["c.csv"], ["d.csv.gz"], ["e.csv"]]
    with pytest.raises(InputError, match=r"f\.parquet .* folder of parts"):
        inputs.batches(names)


def test_pack_gives_each_shard_its_own_pieces_in_order(store):
    with pack_writer(store, "pack", 4) as add:
        for shard, piece in [(3, b"last"), (0, b"one"), (2, b""), (0, b"two")]:
            add(shard, piece)
    assert [read_pieces(store, "pack", shard) for shard in range(4)] == [[b"one", b"two"], [], [b""], [b"last"]]


def test_upload_takes_only_the_tables_and_never_deletes_the_services_log(store, data, tmp_path):
    own = shutil.copytree(data, tmp_path / "own")
    (own / "customers.csv").write_text("name\n")
    kept = ["input/closures/live/a.csv", "input/parcels/live/2026-01-02/a.csv"]
    for key in [*kept, "input/parcels/earlier.csv"]:
        store.write(key, b"")
    tables = [f"input/{each.name}" for each in data.iterdir()]

    assert upload(store, own) == (len(tables), 0)
    assert upload(store, own, replace=True) == (len(tables), 1)
    assert list(store.sizes("")) == sorted(kept + tables)


def test_folder_without_parcels_cannot_replace_the_log(store, data, tmp_path):
    upload(store, data)
    shutil.copy(data / "lockers.csv", tmp_path)
    with pytest.raises(InputError, match=r"no parcels\.csv"):
        upload(store, tmp_path, replace=True)
    assert store.sizes("input/parcels.csv")


def test_key_value_folders_read_the_same_from_the_bucket_and_what_stays_behind_is_named(store, tmp_path):
    row = '{"parcel_id": "%s", "ship_option": "fast", "requested_at": "2026-01-04 09:00"}'
    files = {
        "lockers.csv": "locker_id,capacity\nL/1,5\nL 2,5\n",
        "parcels/locker_id=L%2F1/dt=2026-01-04/part-0.c000": row % "a",
        "parcels/locker_id=L 2/dt=2026-01-04/part-0.json": row % "b",
        "parcels/live/2026-01-04/c.csv": HEADER,
        "parcels/empty.csv": HEADER,
        "parcels/_SUCCESS": "",
        "parcels/march.bak": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    warnings = []

    assert upload(store, tmp_path, warn=warnings.append) == (4, 0)
    assert [each.partition(": ")[2] for each in warnings] == ["parcels/march.bak.", "parcels/live/2026-01-04/c.csv."]
    store.write("input/parcels/april.bak", b"")
    dataset = read_dataset(folder(store))
    history = dataset.history
    assert [history.lockers[at].locker_id for at in history.parcels.locker] == ["L 2", "L/1"]
    assert any("parcels/april.bak" in each for each in dataset.quality.warnings())
