"""A table reads the same in any format, encoding or compression, and a damaged file is named."""

import bz2
import csv
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from datetime import datetime

import fastparquet
import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from lockercap.files import rows_text
from lockercap.ingest import from_frames
from tests.ingest.builders import HEADER, LOCKERS, PARCELS, at, found, read, read_rows, stored, workbook, zipped

CLEAN = stored(read())
ROWS = list(csv.reader(io.StringIO(PARCELS)))

FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text[:-1],
    "title": lambda text: "sep=;\nExport, by day, of a, b, c, d, e, f, g\n\n" + text.replace(",", ";"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n  \n"),
    "trailing columns": lambda text: text.replace("\n", ",,,\n"),
    "trailing cells below the header": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "short rows": lambda text: text.replace(",\n", "\n"),
    "spaces": lambda text: text.replace(",", " , "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "header in words": lambda text: text.replace("locker_id", " Locker ID"),
    "null": lambda text: text.replace(",\n", ",NULL\n"),
    "n/a": lambda text: text.replace(",\n", ",#N/A\n"),
    "text formula": lambda text: text.replace("007", '="007"'),
    "footer": lambda text: text + "Total,57\n(3 rows affected)\n\x1a",
    "a row commented out": lambda text: text + "# " + text.splitlines()[1].replace("00", "9"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "concatenated": lambda text: f"{text}\ufeff{text}",
    "padded with NULs": lambda text: text.replace("007", "007\0\0\0"),
    "zip": lambda text: zipped({"export/log.csv": text, "__MACOSX/export/._log.csv": "x", "export/": ""}),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "gzip in a zip": lambda text: zipped({"log.csv.gz": gzip.compress(text.encode())}),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_saved_another_way_reads_the_same(form):
    assert stored(read(FORMS[form](PARCELS), FORMS[form](LOCKERS))) == CLEAN


def typed_frame():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in ROWS[0][3:]})


def test_parquet_reads_the_same(tmp_path):
    fastparquet.write(str(tmp_path / "a"), typed_frame(), row_group_offsets=2)
    assert stored(read(None, parts={"parcels/day=1/part-0.parquet": (tmp_path / "a").read_bytes()})) == CLEAN


def test_instants_in_parquet_that_pandas_did_not_write_are_no_local_times(tmp_path):
    frame = typed_frame().head(1).assign(requested_at=pd.Timestamp("2026-03-02 08:15Z"))
    fastparquet.write(path := str(tmp_path / "a"), frame)
    fastparquet.update_file_custom_metadata(path, {"pandas": None})
    parcels = read((tmp_path / "a").read_bytes()).history.parcels
    assert (parcels.requested[0], parcels.delivered[0]) == (at("2026-03-02 09:15"), at("2026-03-04 10:00"))


def test_frames_read_the_same_with_numbers_and_zones():
    lockers = pd.read_csv(io.StringIO(LOCKERS), dtype={"locker_id": str, "zip": str}, keep_default_na=False)
    parcels = typed_frame()
    zones = parcels.locker_id.map(lockers.set_index("locker_id").timezone)
    instants = [
        time.tz_localize(zone).tz_convert("UTC") for time, zone in zip(parcels.requested_at, zones, strict=True)
    ]
    parcels = parcels.assign(requested_at=instants).set_index("parcel_id")
    assert stored(from_frames(lockers.astype({"capacity": float}), parcels)) == CLEAN


def test_a_workbook_is_read_from_the_sheet_that_has_the_table():
    rows = [[*row[:3], *(datetime.fromisoformat(cell) if cell else None for cell in row[3:])] for row in ROWS[1:]]
    book = workbook(notes=[["Read me"]], log=[["March"], [], [None, *ROWS[0]], *([None, *row] for row in rows)])
    assert stored(read(None, parts={"parcels.xlsx": book})) == CLEAN


def test_a_table_on_two_sheets_needs_a_choice():
    book = workbook(march=ROWS, april=ROWS[:2])
    with pytest.raises(InputError, match="several sheets"):
        read(book)
    assert stored(read(book, toml='[format]\nsheet = "march"')) == CLEAN


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "#UNCALCULATED")])
def test_a_fault_in_a_workbook_is_no_empty_cell_that_would_shut_the_site(cell, shown):
    book = workbook(shut=[["locker_id", "first_date", "last_date", "slots"], ["007", "2026-03-04", "2026-03-04", cell]])
    with pytest.raises(InputError, match=f"closures.csv, row 2: '{shown}'"):
        read(closures=book)


def test_exports_joined_end_to_end_must_have_one_order_of_columns():
    for later in (HEADER.replace("delivered_at,removed_at", "removed_at,delivered_at"), f"{HEADER},size"):
        with pytest.raises(InputError, match="row 5: a second header"):
            read(f"{PARCELS}{later}\n")


def test_dates_that_excel_half_converted_are_refused():
    book = workbook(log=[ROWS[0], ["1", "007", "a", datetime(2026, 12, 3)], ["2", "007", "a", "13/03/2026 10:00"]])
    with pytest.raises(InputError, match=r"row 3.*swapped"):
        read(book)


@pytest.mark.parametrize(("option", "encoding"), [("срочно", "cp1251"), ("翌日", "cp932"), ("économique", "cp850")])
def test_another_code_page_needs_naming(option, encoding):
    parcels = PARCELS.replace("économique", option).encode(encoding)
    with pytest.raises(InputError, match=r"parcels.csv, row 3.*encoding ="):
        read(parcels)
    assert option in read(parcels, toml=f'[format]\nencoding = "{encoding}"').history.options


def test_a_guessed_code_page_is_reported_and_an_unread_column_may_have_any():
    assert found(read(PARCELS.encode("cp1252"))) == {"code_page": 1}
    assert found(read(lockers="locker_id,capacity,town\n007,45,Москва\nNA,12,".encode("cp1251"))) == {}


def test_one_stray_byte_does_not_spoil_the_rest_of_its_cell():
    assert "écoé" in read(PARCELS.encode().replace(b"nomique", b"\xe9")).history.options


def test_an_open_quote_does_not_swallow_rows():
    with pytest.raises(InputError, match="row 2: a quote"):
        read(PARCELS.replace("001", '"001'))


def test_a_note_may_run_over_lines():
    dataset = read_rows('1,007,a,2026-03-02,,,"ring,\ntwice"', "2,nowhere,a,2026-03-02,,,", more=",note")
    assert len(dataset.history.parcels) == 1
    assert dataset.quality.findings[0].examples[0].row == 3


def test_a_row_with_too_many_cells_is_set_aside():
    assert found(read_rows("1,007,a,2026-03-02,,", "2,007,a,b,2026-03-02,,2026-03-03")) == {"extra_cells": 1}


def test_ids_that_we_wrote_read_back_unchanged():
    ids = ["'=x", "+33", "-5", "007", "7", "=1+1", "@a", "NA", "NULL", "a\nb", 'a"b', "a,b"]
    parcels = rows_text([HEADER.split(","), *([each, "007", "-fast", "2026-03-02", None, None] for each in ids)])
    history = read(parcels).history
    assert (history.parcels.parcel_id.tolist(), history.options) == (ids, ("-fast",))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(PARCELS.encode())[:-20], "gzip"),
        (b"PAR1 and no more", "Parquet"),
        (b"PK\x03\x04 and no more", "xlsx"),
        (zipped({"a.pdf": PARCELS, "b.pdf": PARCELS}), "zip of tables"),
        (bz2.compress(PARCELS.encode())[:-20], "damaged or unfinished bz2"),
        (lzma.compress(PARCELS.encode())[:-20] + bytes(30), "damaged or unfinished lzma"),
        (b"\x28\xb5\x2f\xfd and so on", "Zstandard"),
        (b"ORC\x11\0\0", "an ORC file"),
        (b"Obj\x01\x04", "an Avro file"),
        (gzip.compress(tarfile.TarInfo("a.csv").tobuf()), "a tar archive"),
        (zipped({"a.zip": zipped({"a.csv": PARCELS})}), "another archive"),
        (zipped({"a.csv": PARCELS}, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({"a.csv": PARCELS}, zipfile.ZIP_STORED).replace(b"007", b"008"), "Bad CRC"),
        (PARCELS.encode()[:100] + bytes(512) + b"\n", "line 2: this is not text"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"\x89PNG\0\0\0", "not text"),
        (PARCELS.encode("utf-16")[:-1], "damaged UTF-16"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_damaged_file_is_named(data, cause):
    with pytest.raises(InputError, match=f"parcels.csv.*{cause}"):
        read(data)
