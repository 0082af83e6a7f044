import shutil

import pandas as pd
import pytest

import lockercap
from lockercap.domain.errors import InputError
from tests.commands import run

AS_OF = "2025-10-19"
COLUMNS = {
    "reservations": "locker_id date ship_option reserved_slots accept_limit overfull",
    "forecast": "locker_id date ship_option demand",
    "dwell": "locker_id date ship_option p0 p1 p2 p3 p4 p5 p6",
    "occupancy": "as_of locker_id date hour expected p10 p90",
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def planned(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("plan") / "out"
    assert f"2 lockers, as of {AS_OF}" in run("plan", data, "--as-of", AS_OF, "--out", out)
    return out


def test_the_files_hold_what_the_python_api_gives(data, planned):
    plan = lockercap.make_plan(lockercap.read_log(data), AS_OF)
    for name, columns in COLUMNS.items():
        table = pd.read_csv(planned / f"{name}.csv")
        assert list(table)[: len(columns.split())] == columns.split()
        pd.testing.assert_frame_equal(table, getattr(plan, name), check_dtype=False)


def test_the_same_input_gives_the_same_bytes(data, planned, tmp_path):
    run("plan", data, "--as-of", AS_OF, "--out", tmp_path / "again")
    assert contents(tmp_path / "again") == contents(planned)


def test_changing_the_log_after_the_as_of_date_changes_no_output(data, planned, tmp_path):
    changed = shutil.copytree(data, tmp_path / "data")
    rows = pd.read_csv(data / "parcels.csv", dtype=str)
    later = {name: rows[name] >= "2025-10-20" for name in rows if name.endswith("_at")}
    rows.loc[later["requested_at"], "ship_option"] = "drone"
    rows.loc[later["removed_at"], "removed_at"] = "2025-11-20T12:00:00"
    rows.loc[later["delivered_at"], ["delivered_at", "removed_at"]] = None
    rows.to_csv(changed / "parcels.csv", index=False)
    run("plan", changed, "--as-of", AS_OF, "--out", tmp_path / "out")
    assert contents(tmp_path / "out") == contents(planned)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--as-of", "2020-01-01"], "later as-of"),
        (["--policy", "lifo"], "no policy"),
        (["--max-failure-rate", 3], "0.5"),
    ],
)
def test_a_refused_plan_leaves_the_last_one_whole(data, planned, tmp_path, flags, message):
    out = shutil.copytree(planned, tmp_path / "out")
    with pytest.raises(InputError, match=message):
        run("plan", data, "--out", out, *flags)
    assert contents(out) == contents(planned)
    assert [each.name for each in tmp_path.iterdir()] == ["out"]
