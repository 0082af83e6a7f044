import json

import pytest

from lockercap.domain.errors import InputError
from lockercap.evaluation.sample import is_sample
from tests.commands import run


def test_the_demo_ends_with_a_comparison_and_the_reports_path(tmp_path):
    out = tmp_path / "demo"
    lines = run("demo", "--out", out, "--lockers", 1, "--days", 2, "--workers", 1).splitlines()
    assert lines[-1] == f"Report: {out / 'report.html'}"
    for policy in json.loads((out / "report.json").read_text())["policies"]:
        assert [policy["policy"], str(policy["placed"])] in [line.split()[:2] for line in lines]
    assert "Synthetic data" in (out / "report.html").read_text("utf-8")
    assert {each.stem for each in (out / "plan").iterdir()} == {"reservations", "forecast", "dwell", "occupancy"}
    assert is_sample(out / "data")


@pytest.mark.parametrize("command", [["demo", "--out"], ["sample"]])
def test_a_folder_with_other_files_is_left_alone(tmp_path, command):
    (tmp_path / "parcels.csv").write_text("mine")
    with pytest.raises(InputError, match="new folder"):
        run(*command, tmp_path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("parcels.csv", "mine")]
