"""Randomly damaged files give a result or an `InputError`, never a crash."""

import gzip
import io
import random
import zipfile
from contextlib import suppress

import pytest

from lockercap.domain.errors import InputError
from tests.ingest.builders import LOCKERS, PARCELS, read, workbook, zipped

SEEDS = {
    "parcels": PARCELS.replace("2026-03-14T12:05:00", "14/03/2026 0:05 PM").replace("18:30:00", "18:30+01:00"),
    "lockers": LOCKERS,
    "compartments": "locker_id,size,slots\n007,S,40\n007,L,5\n",
    "closures": "locker_id,first_date,last_date,slots,size,announced_at\n007,2026-03-04,46090,2,S,1772000000\n",
    "home_deliveries": 'zip,week_start,ship_option,deliveries\n02100,2025-03-03,two-day,"1,200"\n',
    "toml": 'timezone = "UTC"\nsizes = ["S", "L"]\n[weights]\ntwo-day = 2\n[format]\nencoding = "cp1252"\n'
    '[files]\nparcels = "parcels.csv"\n[columns.lockers]\nzip = "zip"\n[options]\nx = "y"\n',
}
SCRAPS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"\xff",
    b"9" * 30,
    b"-",
    b".",
    b"/",
    b" ",
    b"e9",
    b"NULL",
    b"[",
    b"=",
    b"0",
]


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 4)):
        start = draw.randrange(len(data) + 1)
        data[start : start + draw.choice([0, 0, 1, 3, 30])] = draw.choice([*SCRAPS, data[draw.randrange(60) :][:20]])
    return bytes(data)


@pytest.mark.parametrize("table", SEEDS)
def test_damaged_bytes_give_a_result_or_a_clear_error(table, runs=60):
    draw, results = random.Random(table), 0
    for _ in range(runs):
        data = mutated(SEEDS[table].encode(), draw)
        data = draw.choice(
            [data] * 8 + [mutated(gzip.compress(data, mtime=0), draw), data.decode("latin-1").encode("utf-16")]
        )
        with suppress(InputError):
            quality = read(**SEEDS | {table: data}).quality
            assert all(each.rows == each.used + each.merged + each.set_aside for each in quality.tables)
            results += 1
    assert 0 < results < runs


@pytest.mark.parametrize("kind", ["xlsx", "sheet", "zip"])
def test_a_damaged_archive_gives_a_result_or_a_clear_error(kind):
    book = workbook(log=[line.split(",") for line in PARCELS.splitlines()])
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts, sheet = {name: archive.read(name) for name in archive.namelist()}, "xl/worksheets/sheet2.xml"
    draw, errors = random.Random(kind), []
    for _ in range(40):
        if kind == "sheet":
            data = zipped(parts | {sheet: mutated(parts[sheet], draw)})
        else:
            data = mutated(book if kind == "xlsx" else zipped({"log.csv": PARCELS}), draw)
        try:
            read(data)
        except InputError as error:
            errors.append(str(error))
    assert errors and all("parcels" in each for each in errors)
