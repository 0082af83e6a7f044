"""Warnings about files that are empty, or that seem meant for a table and are not read."""

import pytest

from tests.ingest.builders import found, read


@pytest.mark.parametrize(
    ("table", "text", "warnings"),
    [
        ("closures", "", 1),
        ("closures", "locker_id,first_date,last_date\n", 0),
        ("compartments", "locker_id,size,slots\n", 1),
        ("parcels/2026-03-17", "", 1),
    ],
)
def test_the_empty_file_of_a_failed_export_is_pointed_out(table, text, warnings):
    assert found(read(parts={f"{table}.csv": text})).get("empty_file", 0) == warnings


def test_a_file_that_is_named_nearly_as_a_table_is_pointed_out():
    meant = ["closure.csv", "Home Deliveries.xlsx", "parcels (2).csv", "parcels_2026.03.csv.gz"]
    others = ["homes.csv", "lockercap-rows.csv", "parcels.md", "parcels_old/1.csv"]
    findings = read(parts=dict.fromkeys(meant + others, "")).quality.findings
    assert {example.file for each in findings for example in each.examples} == set(meant)
    assert {each.rule for each in findings} == {"unread_file"}
