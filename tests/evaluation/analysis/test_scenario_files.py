import shutil
from datetime import date
from pathlib import Path

import pytest

from lockercap.domain.errors import InputError
from lockercap.evaluation.analysis import ManualReservation, Scenario, SlotChange, read_reservations, read_scenario

STORED = Path(__file__).parent / "stored"
TABLE = (
    ManualReservation("same-day", 6, ("Zürich-02",), date(2025, 10, 13)),
    ManualReservation("economy", 12, ("Zürich-02",), date(2025, 10, 14)),
    ManualReservation("same-day", 3, ("007",), date(2025, 10, 25)),
)
SCENARIO = Scenario(
    slots=(SlotChange("10%"), SlotChange(-4, ("Gare de l'Est", "Zürich-02"), "large")),
    demand_factor=1.2,
    pickup_days=2,
    max_failure_rate=0.005,
    nested=True,
    reservations=(*TABLE, ManualReservation("same-day", 8, ("Zürich-02",), date(2025, 10, 14))),
)


def test_a_scenario_of_version_1_is_read():
    assert read_scenario(STORED / "scenario-1.toml") == SCENARIO


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_may_be_saved_by_notepad(tmp_path, encoding):
    shutil.copy(STORED / "reservations.csv", tmp_path)
    text = (STORED / "scenario-1.toml").read_text("utf-8")
    (tmp_path / "s.toml").write_text(text, encoding, newline="\r\n")
    assert read_scenario(tmp_path / "s.toml") == SCENARIO


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = 2\nnew_key = 1", "has version 2, and we read 1: upgrade"),
        ('version = "1"', "version must be 1"),
        ("demand_facter = 2", "Did you mean demand_factor"),
        ("demand_factor = 1,2", "with a point"),
        ("demand_factor = 20", "1.2 is a fifth more"),
        ("demand_factor = nan", "demand_factor must be"),
        ("pickup_days = 1.5", "whole number"),
        ("max_failure_rate = 1", "max_failure_rate must be"),
        ("slots = 5", r"below a line \[\[slots\]\]"),
        ("[[slots]]\nsize = 'large'", "needs the key add"),
        ("[[slots]]\nadd = 2.5", "whole number or a share"),
        ("[[slots]]\nadd = 2\nlockers = 'a'", "list of ids"),
        ("[[slots]]\nadd = 2\npickup_days = 2", "Move it above the first section"),
        ("[[reservations]]\nship_option = 'a'\nslots = -1", "below 0"),
        ("[[reservations]]\nship_option = 'a'\nslots = 1\ndate = '2025-10-06'", "without quotes"),
    ],
)
def test_a_faulty_scenario_is_refused_by_name_and_cause(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml: .*{complaint}"):
        read_scenario(tmp_path / "s.toml")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.toml"):
        read_scenario(tmp_path / "nowhere.toml")
    (tmp_path / "s.toml").write_text('reservations_file = "nowhere.csv"')
    with pytest.raises(InputError, match=r"nowhere\.csv"):
        read_scenario(tmp_path / "s.toml")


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
