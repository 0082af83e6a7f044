import pytest

from lockercap.ingest.formats.grid import _set_aside_rule

HEADER = ["delivered", "collected"]


@pytest.mark.parametrize(
    "cell",
    [
        "2025-09-25 08:10:00",
        "09/25/2025 8:10 AM",
        "25-Sep-25 08:10",
        "20250925 0810",
        "25 février 2025",
        "Sep 25, 2025 8:10 AM",
        "Thu, 25 Sep 2025 08:10:00 GMT",
    ],
)
def test_a_row_with_one_timestamp_is_a_parcel_that_is_still_inside(cell):
    assert _set_aside_rule([cell, ""], HEADER) is None


@pytest.mark.parametrize("cell", ["Exported 2025-09-25 08:10", "240 rows", "End of report", "#2025-09-25"])
def test_a_row_with_one_phrase_is_a_note(cell):
    assert _set_aside_rule([cell, ""], HEADER) == "not_a_row"
