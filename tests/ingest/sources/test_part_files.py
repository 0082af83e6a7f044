"""Folders of parts, as Spark and Athena write them."""

import gzip
import io
import sys

import fastparquet
import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from lockercap.ingest import read_dataset
from lockercap.ingest.audit import audit
from tests.ingest.builders import HEADER, LOCKERS, PARCELS, at, folder, found, read, stored, zipped

CLEAN = stored(read())
FRAME = pd.read_csv(io.StringIO(PARCELS), dtype=str, keep_default_na=False)
OPTIONS = {"two-day": "two%2Dday", "économique": "%C3%A9conomique"}
MARKERS = ("_SUCCESS", "._SUCCESS.crc", "_metadata", "_common_metadata", "_committed_42", "locker_id=NA_$folder$")


def parquet(frame, tmp_path):
    fastparquet.write(str(tmp_path / "part"), frame, write_index=False, compression="snappy")
    return (tmp_path / "part").read_bytes()


WRITERS = {
    "part-0.c000.csv": lambda frame, _: frame.to_csv(index=False),
    "part-0.c000.json.gz": lambda frame, _: gzip.compress(frame.to_json(orient="records", lines=True).encode()),
    "part-0.c000.snappy.parquet": parquet,
    "20260314_101500_00012_abcde_8f3c": parquet,
}


def partitioned(root, name="part-0.c000.csv", tmp_path=None):
    files = {f"{root}{marker}": b"\0" for marker in MARKERS}
    for (locker, option), rows in FRAME.groupby(["locker_id", "ship_option"]):
        path = f"{root}year=2026/locker_id={locker}/ship_option={OPTIONS[option]}"
        files[f"{path}/{name}"] = WRITERS[name](rows.drop(columns=["locker_id", "ship_option"]), tmp_path)
        files[f"{path}/.{name}.crc"] = b"crc\0"
    return files


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("is_zipped", [False, True])
def test_key_value_folders_give_columns(name, is_zipped, tmp_path):
    files = partitioned("parcels/", name, tmp_path)
    dataset = read(None, parts={"parcels.zip": zipped(files)} if is_zipped else files)
    assert (stored(dataset), found(dataset), dataset.quality.table("parcels").files) == (CLEAN, {}, 3)


@pytest.mark.parametrize(
    ("root", "pattern"), [("parcels.csv/", None), ("out/", "out"), ("out/", "out/year=*"), ("out/", "*/*/locker_id=*/")]
)
def test_the_folder_may_be_named_like_a_file_or_by_a_pattern(root, pattern):
    dataset = read(None, parts=partitioned(root), toml=pattern and f'[files]\nparcels = "{pattern}"')
    assert (stored(dataset), found(dataset)) == (CLEAN, {})


def test_a_folders_key_can_be_mapped_and_its_null_is_an_empty_cell():
    rows = "parcel_id,requested_at,delivered_at,removed_at\n1,2026-03-02 08:00,,"
    parts = {"parcels/site=A%2FB%3D1+2/ship_option=__HIVE_DEFAULT_PARTITION__/a.csv": rows}
    history = read(None, "locker_id,capacity\nA/B=1+2,4", '[columns.parcels]\nlocker_id = "site"', parts).history
    assert (len(history.parcels), history.options) == (1, ("unknown",))


def test_a_files_own_column_outranks_its_folders():
    assert stored(read(None, parts={"parcels/Locker ID=elsewhere/a.csv": PARCELS})) == CLEAN


def test_a_part_with_our_own_header_needs_no_mapping_in_any_folder():
    assert stored(read(None, toml='[columns.parcels]\nparcel_id = "x"', parts={"parcels/dt=1/a.csv": PARCELS})) == CLEAN


STRANGERS = ["_old.csv", ".b.csv", "_temporary/0/a.csv", "b.csv.bak", "b.dat", "notes.pdf", "manifest.json", "b.csv~"]


@pytest.mark.parametrize("name", STRANGERS)
@pytest.mark.parametrize("root", ["parcels/", "out/", "parcels.zip!/"])
def test_a_file_that_is_not_read_is_named_in_a_warning(name, root):
    inner = {"a.csv": PARCELS, name: f"{HEADER}\n9,007,a,2026-03-09,,"}
    files = {"parcels.zip": zipped(inner)} if "!" in root else {root + key: text for key, text in inner.items()}
    dataset = read(None, parts=files, toml='[files]\nparcels = "out"' if root == "out/" else None)
    assert (stored(dataset), found(dataset)) == (CLEAN, {"skipped_file": 1})
    assert root + name in dataset.quality.warnings()[0]


def test_a_skipped_file_is_read_once_it_is_listed():
    dataset = read(None, parts={"parcels/b.dat": PARCELS}, toml='[files]\nparcels = "parcels/*.dat"')
    assert (stored(dataset), found(dataset)) == (CLEAN, {})
    with pytest.raises(InputError, match=r"parcels/b\.dat is hidden, or of an unknown type"):
        read(None, parts={"parcels/b.dat": PARCELS})


@pytest.mark.parametrize(("name", "data"), [("b.orc", b"ORC\n\x06"), ("b.json.snappy", b"\0\0\1\0"), ("b", b"\0\1")])
def test_a_part_in_a_format_that_we_lack_is_refused(name, data):
    with pytest.raises(InputError, match=f"parcels/{name}"):
        read(parts={f"parcels/{name}": data})


def test_files_in_an_archive_lend_each_other_a_date_order_and_their_rows_can_be_listed():
    files = {
        "a.csv": f"{HEADER}\n1,007,a,03/04/2026 08:00,,",
        "b.csv": f"{HEADER}\n2,007,a,03/24/2026 08:00,,\n3,x,a,,,",
    }
    data = folder(None, parts={"parcels.zip": zipped(files)})
    assert read_dataset(data, max_unusable_share=1).history.parcels.requested[0] == at("2026-03-04 08:00")
    rows = audit(data, list_rows=True).rows.dropna(subset="parcel_id")
    assert ["parcels.zip!/b.csv", 3, "3"] in rows[["file", "row", "parcel_id"]].to_numpy().tolist()


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_link_to_a_folder_is_followed_but_not_round_a_loop(tmp_path):
    for name in ("parcels/2026", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "lockers.csv").write_text(LOCKERS)
    (tmp_path / "elsewhere/a.csv").write_text(PARCELS, "utf-8")
    (tmp_path / "parcels/2026/march").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "parcels/2026/all").symlink_to(tmp_path / "parcels")
    dataset = read_dataset(tmp_path)
    assert (stored(dataset), found(dataset)) == (CLEAN, {})
