"""What an upload copies, deletes and warns of."""

import shutil

import pytest

from lockercap.aws.upload import upload
from lockercap.domain.errors import InputError
from lockercap.ingest import read_dataset
from tests.aws.runs import HEADER, input_folder


def test_upload_takes_only_the_tables_and_never_deletes_the_services_log(bucket, data, tmp_path):
    own = shutil.copytree(data, tmp_path / "own")
    (own / "customers.csv").write_text("name\n")
    kept = ["input/closures/live/a.csv", "input/parcels/live/2026-01-02/a.csv"]
    for key in [*kept, "input/parcels/earlier.csv"]:
        bucket.write(key, b"")
    tables = [f"input/{each.name}" for each in data.iterdir()]

    assert upload(bucket, own) == (len(tables), 0)
    assert upload(bucket, own, replace=True) == (len(tables), 1)
    assert list(bucket.sizes("")) == sorted(kept + tables)


def test_folder_without_parcels_cannot_replace_the_log(bucket, data, tmp_path):
    upload(bucket, data)
    shutil.copy(data / "lockers.csv", tmp_path)
    with pytest.raises(InputError, match=r"no parcels\.csv"):
        upload(bucket, tmp_path, replace=True)
    assert bucket.sizes("input/parcels.csv")


def test_key_value_folders_read_the_same_from_the_bucket_and_what_stays_behind_is_named(bucket, tmp_path):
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

    assert upload(bucket, tmp_path, warn=warnings.append) == (4, 0)
    assert [each.partition(": ")[2] for each in warnings] == ["parcels/march.bak.", "parcels/live/2026-01-04/c.csv."]
    bucket.write("input/parcels/april.bak", b"")
    dataset = read_dataset(input_folder(bucket))
    history = dataset.history
    assert [history.lockers[at].locker_id for at in history.parcels.locker] == ["L 2", "L/1"]
    assert any("parcels/april.bak" in each for each in dataset.quality.warnings())
