from datetime import date
from pathlib import Path

import pytest

from lockercap.domain.errors import InputError
from lockercap.evaluation.analysis import ManualReservation, read_reservations

STORED = Path(__file__).parent / "stored"
TABLE = (
    ManualReservation("same-day", 6, ("Zürich-02",), date(2025, 10, 13)),
    ManualReservation("economy", 12, ("Zürich-02",), date(2025, 10, 14)),
    ManualReservation("same-day", 3, ("007",), date(2025, 10, 25)),
)


@pytest.mark.parametrize(
    "changes",
    [
        {",": ";"},
        {"locker_id,date,ship_option,reserved_slots": "Our plan\n\nLocker ID,Date,Ship option,Reserved slots"},
        {"2025-10-13": "13/10/2025", "2025-10-14": "14/10/2025", "2025-10-25": "25/10/2025"},
        {"2025-10-13": "10/13/2025", "2025-10-14": "10/14/2025", "2025-10-25": "10/25/2025"},
        {"2025-10-13": "2025-10-13 00:00:00", ",6,": ", 6.0 ,"},
    ],
)
def test_reservations_may_come_back_from_a_spreadsheet(tmp_path, changes):
    text = (STORED / "reservations.csv").read_text("utf-8")
    for old, new in changes.items():
        text = text.replace(old, new)
    (tmp_path / "r.csv").write_text(text, "utf-8-sig")
    assert read_reservations(tmp_path / "r.csv") == TABLE


def test_a_western_code_page_is_read_and_another_is_refused(tmp_path):
    text = (STORED / "reservations.csv").read_text("utf-8")
    (tmp_path / "r.csv").write_text(text, "cp1252")
    assert read_reservations(tmp_path / "r.csv") == TABLE
    (tmp_path / "r.csv").write_text(text.replace("Zürich", "Москва"), "cp1251")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_reservations(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("ship_option,date\na,2025-10-06\n", "no column reserved_slots"),
        ("ship_option,reserved_slots\na,4\na,5\n", "row 3: row 2 is for the same"),
        ("ship_option,reserved_slots\n", "has no reservations"),
        ("locker_id,ship_option,reserved_slots\nL1,a,4\n,b,5\n", "row 3: locker_id is empty"),
        ("ship_option,reserved_slots\na,4\nb,many\n", "row 3: Reserved slots must be"),
        ("ship_option,reserved_slots,date\na,4,soon\n", "row 2: 'soon' is not a date"),
        ("ship_option,reserved_slots,date\na,4,01/02/2025\n", "01/02/2025"),
    ],
)
def test_a_faulty_table_is_refused_by_row_and_cause(tmp_path, text, complaint):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_reservations(tmp_path / "r.csv")
