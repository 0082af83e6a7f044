"""JSON and JSON Lines read like CSV, in bounded memory, and their errors name the line."""

import bz2
import csv
import gzip
import io
import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.domain.errors import InputError
from lockercap.ingest.config.mapping import Format
from lockercap.ingest.formats.detection import open_grid
from tests.ingest.builders import HEADER, LOCKERS, PARCELS, MemoryFolder, at, found, read, stored, zipped

CLEAN = stored(read())
ROWS = [{key: cell or None for key, cell in row.items()} for row in csv.DictReader(io.StringIO(PARCELS))]
SITES = list(csv.DictReader(io.StringIO(LOCKERS)))


def lines(rows, between="\n"):
    return between.join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n"


def without_nulls(rows):
    return [{key: cell for key, cell in row.items() if cell} for row in rows]


def cells(text, name="a.json"):
    with open_grid(MemoryFolder({name: text}), name, frozenset(), Format()) as grid:
        blocks = list(grid.blocks(range(len(grid.header))))
    return {key: [cell for each in blocks for cell in each.columns[n]] for n, key in enumerate(grid.header)}


FORMS = {
    "lines": lines,
    "lines with blank ones and CRLF": lambda rows: lines(rows, "\r\n\r\n"),
    "no line ends, as Firehose writes": lambda rows: lines(rows, ""),
    "objects over several lines": lambda rows: "\n".join(json.dumps(row, indent=1) for row in rows),
    "list": json.dumps,
    "indented list": lambda rows: json.dumps(rows, indent=2),
    "lists joined end to end": lambda rows: json.dumps(rows[:1]) + "\ufeff" + json.dumps(rows[1:]),
    "wrapped": lambda rows: json.dumps({"count": 3, "tags": ["a"], "errors": [], "data": rows, "next": None}),
    "wrapped twice": lambda rows: json.dumps({"links": [{"rel": "self"}] * 9, "result": {"items": rows}}, indent=1),
    "a page on each line": lambda rows: lines([{"page": 1, "data": rows[:1]}, {"page": 2, "data": rows[1:]}]),
    "a key that the first row lacks": lambda rows: lines(without_nulls(rows[::-1])),
    "a list in each row": lambda rows: lines([row | {"items": [{"sku": 1}, {"sku": 2}]} for row in rows]),
    "typed values": lambda rows: lines([{key: {"$date": cell} for key, cell in row.items()} for row in rows]),
    "mark": lambda rows: lines(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: json.dumps(rows).encode("utf-16"),
    "windows-1252": lambda rows: lines(rows).encode("cp1252"),
    "gzip": lambda rows: gzip.compress(lines(rows).encode()),
    "bzip2": lambda rows: bz2.compress(lines(rows).encode()),
    "zip": lambda rows: zipped({"log.json": json.dumps(rows)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_json_in_any_form_reads_like_csv(form):
    files = {"parcels.json": FORMS[form](ROWS), "lockers.jsonl": FORMS[form](SITES)}
    assert stored(read(None, None, parts=files)) == CLEAN


@pytest.mark.parametrize(
    "name",
    ["b.ndjson", "b.JSONL.GZ", "part-00001-8f3c.c000", "2026/03/13/08/locker.events-1-2026-03-13-08-00-00-8f3c-11aa"],
)
def test_a_json_part_joins_the_csv_ones_and_may_omit_a_column_that_it_leaves_empty(name):
    parts = {"parcels/a.csv": PARCELS.rpartition("NA,NA")[0], f"parcels/{name}": lines(without_nulls(ROWS[2:]))}
    dataset = read(None, parts=parts)
    assert (stored(dataset), found(dataset)) == (CLEAN, {})


def test_a_column_that_no_file_has_is_missing_and_not_empty():
    parts = {f"parcels/{n}.json": lines([row | {"gone": None}]) for n, row in enumerate(ROWS)}
    with pytest.raises(InputError, match=r"no column 'removed', which \[columns.parcels\] gives"):
        read(None, parts=parts, toml='[columns.parcels]\nremoved_at = "removed"')


def test_a_part_that_has_another_name_for_a_column_is_reported():
    parts = {"parcels/a.csv": HEADER, "parcels/b.json": lines(ROWS).replace("removed_at", "collected_at")}
    assert found(read(None, parts=parts))["unread_column"] == 1


def test_inner_keys_are_named_after_their_object():
    rows = [{"parcel": {"id": 12345678901234567891}, "locker": {"id": "007"}, "t": {"in": 1773482400000, "out": None}}]
    toml = '[columns.parcels]\nship_option = ""\nrequested_at = ""\ndelivered_at = "t.in"\nremoved_at = "t.out"'
    parcels = read(lines(rows), toml=toml).history.parcels
    assert (parcels.parcel_id[0], parcels.delivered[0]) == ("12345678901234567891", at("2026-03-14 11:00"))


def test_values_become_the_text_that_csv_would_hold():
    text = r'{"a": 45.0, "b": 2.125, "c": true, "d": NaN, "e": ["x"], "f": "\ud800\u0000", "g": {"h": 1}} {"g": 2}'
    first = {key: column[0] for key, column in cells(text).items()}
    assert first == {"a": "45", "b": "2.1250", "c": "true", "d": "", "e": "x", "f": "\ufffd", "g.h": "1", "g": ""}


def test_one_file_may_hold_a_list_for_each_table():
    toml = '[files]\nparcels = "all.json"\nlockers = "all.json"'
    files = {"all.json": json.dumps({"sites": SITES, "log": ROWS})}
    assert stored(read(None, None, toml=toml, parts=files)) == CLEAN


def test_a_table_in_two_lists_needs_a_choice():
    text = json.dumps({"march": ROWS, "open": without_nulls(ROWS[2:])})
    with pytest.raises(InputError, match=r"several lists \('march', 'open'\)"):
        read(text)
    assert stored(read(text, toml='[format]\nsheet = "march"')) == CLEAN


@pytest.mark.parametrize("text", ["[]", '{"count": 0, "data": []}', ""])
def test_a_part_with_no_rows_is_reported(text):
    assert found(read(parts={"parcels/b.json": text})) == {"empty_file": 1}


@pytest.mark.parametrize(("write", "row"), [(lambda rows: lines(rows, "\n\n"), 7), (json.dumps, 4)])
def test_rows_are_numbered_by_line_unless_they_share_one(write, row):
    dataset = read(write([*ROWS, ROWS[0] | {"parcel_id": "9", "requested_at": None}]))
    assert dataset.quality.findings[0].examples[0].row == row


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(ROWS)[:-30], "line 3: the JSON ends"),
        (json.dumps(ROWS, indent=1)[:-2], "line 25: the JSON ends"),
        (lines(ROWS[:2])[:-30] + "\n" + lines(ROWS[2:]), "line 2: the row breaks off"),
        (lines(ROWS[:2])[:-2] + "\n" + lines(ROWS[2:]), "line 2: the row breaks off"),
        (lines(ROWS).replace("null", "None"), "line 3: .*Write null"),
        (str(ROWS), "line 1: .*double quotes"),
        (lines(ROWS) + "3 rows\n", "line 4: '3' is not an object"),
        (json.dumps([HEADER.split(",")]), "line 1: .* is not an object"),
        (lines(ROWS).replace('"NA", "ship', '"NA", "locker_id": "007", "ship'), "line 3: .*two values for 'locker_id'"),
        (lines([{"data": ROWS}, {"error": "too many requests"}]), "line 2: .*holds no list of rows"),
        (lines([*ROWS, ROWS[0] | {"parcel_id": "x" * 1001}]), "row 4: a cell is longer"),
    ],
    ids=lambda each: each if len(each) < 50 else "",
)
def test_bad_json_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=f"parcels.json, {message}"):
        read(None, parts={"parcels.json": text})


def test_a_header_in_brackets_is_not_json():
    assert stored(read(PARCELS.replace("parcel_id", "[parcel_id]"))) == CLEAN


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.dictionaries(st.sampled_from("abc"), st.text('x"\\\n{],é', max_size=9), min_size=1), min_size=1),
    st.sampled_from([lines, json.dumps, lambda rows: json.dumps({"rows": rows}, indent=3)]),
    st.integers(1, 90),
)
def test_the_cells_are_the_same_wherever_the_text_is_cut(rows, write, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lockercap.ingest.formats.limits.ROW_CHARACTERS", 250)
        patch.setattr("lockercap.ingest.formats.json_stream._BLOCK_CHARACTERS", block)
        patch.setattr("lockercap.ingest.formats.json_rows._BATCH_ROWS", 3)
        assert cells(write(rows)) == {key: [row.get(key, "") for row in rows] for each in rows for key in each}


@pytest.mark.parametrize("write", [lines, lambda rows: json.dumps({"rows": rows})])
def test_memory_does_not_grow_with_the_file(write):
    def peak(count):
        folder = MemoryFolder({"a": write([{"id": str(n), "note": "x" * 2000} for n in range(count)])})
        tracemalloc.start()
        with open_grid(folder, "a", frozenset(), Format()) as grid:
            assert sum(len(block.rows) for block in grid.blocks([0])) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(15_000) < 1.5 * peak(3000)


def test_dotnet_dates_are_instants():
    rows = [ROWS[0] | {"delivered_at": "/Date(1772614800000+0100)/", "removed_at": "/Date(1772731800000)/"}, *ROWS[1:]]
    assert stored(read(lines(rows))) == CLEAN
