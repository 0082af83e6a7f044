"""What holds for any log, however damaged."""

import gzip
import io
import pickle
import random
import zipfile
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.domain import codec
from lockercap.domain.clock import NEVER, day_of
from lockercap.domain.errors import InputError
from lockercap.domain.history import History
from lockercap.ingest import (
    Network,
    Piece,
    Quality,
    Survey,
    Trace,
    assemble,
    join_traces,
    open_shards,
    open_source,
    read_network,
    split_file,
    trace,
)
from lockercap.ingest.config.mapping import Format
from lockercap.ingest.formats.detection import open_grid
from lockercap.ingest.formats.fast_csv import PlainRows
from tests.ingest.builders import HEADER, LOCKERS, PARCELS, folder, read, read_rows, stored, workbook, zipped

START = datetime(2026, 3, 2)
MORE = ",cancelled_at,failed_at,decision,promised_date"
ANCHOR = "0,007,a,2026-03-01,,"


def messy_rows(seed, count):
    """Rows that share ids, with their times in any order.

    The two lockers' times differ by a minute. One request time at both would be one booking that an export has moved,
    and a log that is cut earlier would not have the second row at all.
    """
    draw = random.Random(seed)
    return [
        (
            f"{draw.randint(1, count // 3 + 1)},{locker},{draw.choice(['b', 'B', 'c', ''])}",
            [
                START + timedelta(hours=6 * draw.randrange(20), minutes=locker == "NA") if draw.random() < p else None
                for p in (0.8, 0.6, 0.5, 0.1, 0.1)
            ],
            f"{draw.choice(['', '', 'accepted', 'rejected'])},{draw.choice(['', '2026-03-04', '2026-03-06'])}",
        )
        for locker in draw.choices(["007", "NA"], k=count)
    ]


def lines(rows, change=lambda time: time):
    return [
        f"{who},{','.join(str((time and change(time)) or '') for time in times)},{rest}" for who, times, rest in rows
    ]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6))
def test_every_row_is_accounted_for_and_in_order(seed):
    dataset = read_rows(ANCHOR, *lines(messy_rows(seed, 40)), more=MORE)
    parcels, count = dataset.history.parcels, dataset.quality.table("parcels")
    assert count.rows == 41 and (~parcels.second_attempt).sum() <= count.used <= len(parcels)
    assert count.rows == count.used + count.merged + count.set_aside
    keys = list(zip(parcels.locker, parcels.requested, parcels.parcel_id, strict=True))
    assert keys == sorted(keys)
    outcomes = np.stack([parcels.cancelled, parcels.failed, parcels.delivered])
    assert (parcels.requested < NEVER).all() and (parcels.requested <= outcomes).all()
    assert (parcels.delivered <= parcels.removed).all()
    assert ((outcomes < NEVER).sum(axis=0) <= parcels.accepted).all()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.integers(0, 3), st.booleans())
def test_no_repair_sees_the_future(seed, days, is_deleted):
    midnight = START + timedelta(days=days + 1)

    def altered(time):
        return time if time < midnight else None if is_deleted else midnight + timedelta(hours=time.hour * 7 % 50)

    def known(rows):
        history = read_rows(ANCHOR, *rows, more=MORE).history.as_known(day_of(midnight) - 1, 30)
        return codec.dump(history.with_options([history.options[each] for each in np.unique(history.parcels.option)]))

    rows = messy_rows(seed, 40)
    assert known(lines(rows)) == known(lines(rows, altered))


@pytest.mark.parametrize("seed", range(3))
def test_files_split_apart_in_small_chunks_and_shards_give_the_same(seed, monkeypatch):
    rows = lines(messy_rows(seed, 90))
    parts = {f"parcels/{part}.csv": "\n".join([HEADER + MORE, *rows[part::3]]) for part in range(3)}
    home = "zip,week_start,ship_option,deliveries\n" + "10001,2025-03-03,b,7\n02100,2025-03-03,d,9\n" * 2
    tables = {"parcels": None, "lockers": LOCKERS + "Z,3,02100,\n", "parts": parts, "home_deliveries": home}
    whole = read(**tables)
    monkeypatch.setattr("lockercap.ingest.formats.grid.CHUNK_ROWS", 7)
    monkeypatch.setattr("lockercap.ingest.formats.delimited._BLOCK_CHARACTERS", 200)
    monkeypatch.setattr("lockercap.ingest.passes.split.ROWS_HELD", 10)

    source, pieces = open_source(folder(**tables)), defaultdict(list)
    network = codec.load(Network, codec.dump(read_network(source, lockers_per_shard=1)))
    surveys = [
        codec.dump(split_file(source, network, name, lambda shard, piece: pieces[shard].append(codec.dump(piece))))
        for name in reversed(source.log_files())
    ]
    survey = Survey.join(codec.load(Survey, each) for each in surveys)
    traces = [trace(network.shard(n), [codec.load(Piece, each) for each in pieces[n]], survey) for n in range(3)]
    survey, moves = join_traces([codec.load(Trace, codec.dump(each)) for each in traces], survey, network)
    survey = codec.load(Survey, codec.dump(survey))
    for shard, piece in moves.items():
        pieces[shard].append(codec.dump(piece))
    settled = survey.settle(source.settings, network)
    histories, qualities = zip(
        *(
            assemble(network.shard(n), [codec.load(Piece, each) for each in pieces[n]], survey, settled)
            for n in range(3)
        ),
        strict=True,
    )
    assert codec.dump(History.join(histories)) == stored(whole)
    assert (
        Quality.join([network.quality, survey.quality, survey.settings_quality(settled), *qualities]) == whole.quality
    )
    with open_shards(folder(**tables), lockers_per_shard=2) as shards:
        assert codec.dump(History.join([shards.read(n)[0] for n in range(len(shards))])) == stored(whole)
        assert shards.last_day == survey.last_day == whole.last_day
    with open_shards(folder(**tables), lockers_per_shard=2, stream=as_if_in_other_processes) as shards:
        histories, qualities = zip(*map(shards.read, range(len(shards))), strict=True)
        assert codec.dump(History.join(histories)) == stored(whole)
        assert Quality.join([shards.quality, *qualities]) == whole.quality


def as_if_in_other_processes(calls):
    for call in calls:
        function, *arguments = pickle.loads(pickle.dumps(call))
        yield pickle.loads(pickle.dumps(function(*arguments)))


CELLS = ["", "a", "007", " b ", "é", "翌", '"q"', '""', '"x,y"', 'x"y', '"x""y"', '"\n"', "Total", "-", "# c", "w" * 80]


@pytest.mark.parametrize("seed", range(4))
def test_plain_rows_are_cut_as_the_csv_parser_would(seed, monkeypatch):
    def cells(text):
        try:
            with open_grid(folder(text), "parcels.csv", frozenset("hij"), Format()) as grid:
                return [
                    (each.rows.tolist(), each.strays, [[cell.strip() for cell in column] for column in each.columns])
                    for each in grid.blocks([0, 2])
                ]
        except InputError as error:
            return str(error)

    draw = random.Random(seed)
    texts = [
        "\n".join(["h,i,j", *(",".join(draw.choices(some, k=draw.choice([3] * 20 + [2, 4]))) for _ in range(4))])
        for some in (draw.sample(CELLS, 3) for _ in range(60))
    ]
    cut = list(map(cells, texts))
    monkeypatch.setattr(PlainRows, "of", lambda *_: None)
    assert cut == list(map(cells, texts))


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
