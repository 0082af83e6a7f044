"""`lockercap check` and `lockercap init`, run as commands."""

import csv
import json
import sys
import tomllib

import pytest
import typer
from typer.testing import CliRunner

from lockercap.cli.commands import check, init
from lockercap.domain.errors import InputError
from lockercap.ingest import read_dataset
from tests.ingest.builders import LOCKERS, PARCELS, at, read, stored


def run(*arguments):
    app = typer.Typer()
    check.register(app)
    init.register(app)
    return CliRunner().invoke(app, [str(each) for each in arguments])


@pytest.fixture
def data(tmp_path):
    (tmp_path / "lockers.csv").write_text(LOCKERS)
    (tmp_path / "parcels.csv").write_text(PARCELS, "utf-8")
    return tmp_path


def test_check_says_that_a_clean_log_can_be_planned(data):
    result = run("check", data)
    assert result.exit_code == 0
    assert "2026-03-02 to 2026-03-16" in result.output and "A plan can be made" in result.output


def test_check_accounts_for_every_row_even_when_a_plan_is_refused(data):
    (data / "parcels.csv").write_text(PARCELS + ",=X,a,2026-03-02,,\n5,007,a,,2026-03-14 11:00,\n6,007,a,,,\n", "utf-8")
    result = run("check", data, "--json", "--rows", data / "rows.csv")
    report = json.loads(result.stdout)
    assert isinstance(result.exception, InputError) and not report["usable"]
    counts = {"table": "parcels", "files": 1, "rows": 6, "used": 4, "repaired": 1, "merged": 0, "set_aside": 2}
    assert report["tables"][1] == counts
    rows = csv.DictReader((data / "rows.csv").read_text().splitlines())
    assert [(row["row"], row["rule"], row["locker_id"]) for row in rows] == [
        ("5", "no_id", "'=X"),
        ("6", "no_request_time", "007"),
        ("7", "no_time", "007"),
    ]


def test_init_maps_columns_by_their_names(data):
    header = "Tracking No;Station;Service level;Order date;Deposited;Collected on;Expected delivery date\n"
    (data / "export.csv").write_text(header + PARCELS.partition("\n")[2].replace(",", ";"), "cp1252")
    assert run("init", data / "export.csv").exit_code == 0
    assert stored(read_dataset(data)) == stored(read())
    assert "exists already" in str(run("init", data / "export.csv").exception)


def test_init_maps_nameless_times_by_their_order_for_a_single_site(tmp_path):
    rows = [f"{n},03/1{n + 4}/2026,03/1{n}/2026,03/1{n + 2}/2026,03/1{n + 1}/2026" for n in range(3)]
    (tmp_path / "log.csv").write_text("\n".join(["key,w,x,y,z", *rows]))
    run("init", tmp_path / "log.csv")
    parcels = read_dataset(tmp_path, estimate_capacity=True).history.parcels
    assert [parcels.requested[0], parcels.delivered[0], parcels.removed[0]] == [
        at(f"2026-03-1{day}") for day in ("0", "2 10:00", "4 18:00")
    ]


def test_init_recognises_an_event_log(data):
    statuses = ["ORDER_CREATED", "OUT_FOR_DELIVERY", "DROPPED_OFF", "CUSTOMER_PICKUP", "X9"]
    rows = [f"1,007,fast,{status},2026-03-0{day}" for day, status in enumerate(statuses, 1)]
    (data / "events.csv").write_text("\n".join(["Barcode,Locker,Product,Event,Timestamp", *rows]))
    run("init", data / "events.csv")
    draft = (data / "lockercap.toml").read_text()
    meanings = ("requested", "ignored", "delivered", "removed")
    assert tomllib.loads(draft)["statuses"] == {each: [word] for each, word in zip(meanings, statuses[:4], strict=True)}
    assert '"X9"' in draft
    assert read_dataset(data).history.parcels.removed[0] == at("2026-03-04 18:00")


def test_init_says_that_it_takes_a_file(data):
    assert "is a folder" in str(run("init", data).exception)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
def test_rows_are_listed_from_a_file_whose_name_is_not_unicode(data):
    (data / "parcels").mkdir()
    (data / "parcels" / "f\udce9vrier.csv").write_text(PARCELS, "utf-8")
    assert run("check", data, "--json", "--rows", data / "rows.csv").exit_code == 0
    assert "vrier.csv,2,duplicate" in (data / "rows.csv").read_text("utf-8")
