"""Input past a limit is refused quickly, with a message that names the limit."""

import gzip
import io
import subprocess
import sys

import openpyxl
import pytest

from lockercap.domain.errors import InputError
from tests.ingest.builders import HEADER, LOCKERS, read_rows, zipped

UNDER_CAPS = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from lockercap.domain.errors import InputError
from lockercap.ingest import read_dataset
for folder in sys.argv[1:]:
    try:
        read_dataset(folder)
    except InputError as error:
        print(error)
print(sorted({"boto3", "pulp", "sklearn"} & sys.modules.keys()))
"""


def far_corner_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    return file.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_files_past_a_limit_are_refused_under_caps_on_memory_and_time(tmp_path, monkeypatch):
    def unpacking_to_2_gb(filler):
        return gzip.compress(f"{HEADER}\n".encode()) + gzip.compress(filler * (2**20 // len(filler))) * 2048

    files = {
        "row is longer than the limit": unpacking_to_2_gb(b"x"),
        "200 times its size": unpacking_to_2_gb(b"1,007,a,2026-03-02,," + b" " * 900 + b"\n"),
        "line 1: the row is longer": gzip.compress(b'[{"a": "') + gzip.compress(b"x" * 2**20) * 2048,
        "nested too deeply": b'[{"a": ' + b"[" * 50_000,
        "columns. Export one object": b"".join(b'{"key%d": 1}\n' % number for number in range(50_000)),
        "a.csv.gz unpacks to more": zipped(
            {
                f"{name}.csv.gz": gzip.compress(f"{HEADER}\n".encode())
                + gzip.compress((b" " * 1023 + b"\n") * 1024) * 15
                for name in "abc"
            }
        ),
        "quote": unpacking_to_2_gb(b'"a\n",'),
        "limit of 1,000 columns": (HEADER + "".join(f",c{number}" for number in range(5000))).encode(),
        "30,000,000 cells": far_corner_workbook(),
        "unpacks to more than its limit": zipped({"xl/workbook.xml": b" " * 20_000_000}),
        "its limit of 16 MiB": zipped({"log.csv": b"\n" * 20_000_000}),
    }
    folders = [tmp_path / str(number) for number in range(len(files))]
    for folder, data in zip(folders, files.values(), strict=True):
        folder.mkdir()
        (folder / "lockers.csv").write_text(LOCKERS)
        (folder / "parcels.csv").write_bytes(data)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    run = subprocess.run([sys.executable, "-c", UNDER_CAPS, *folders], capture_output=True, text=True, check=True)
    *messages, heavy_modules = run.stdout.splitlines()
    assert [cause for cause, message in zip(files, messages, strict=True) if cause not in message] == []
    assert heavy_modules == "[]"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([f"{number},007,option {number},2026-03-02,," for number in range(201)], "limit of 200 ship options"),
        ([f"{year},007,a,{year}-03-02,," for year in range(2001, 2027)], "limit of 20 years"),
        ([f"{'x' * 1001},007,a,2026-03-02,,"], "row 2: a cell is longer"),
    ],
)
def test_a_log_past_a_limit_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read_rows(*rows)
