import json

import pytest

from lockercap.domain.errors import InputError
from lockercap.evaluation.sample import is_sample
from lockercap.ingest import read_dataset
from tests.evaluation.analysis.commands import run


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


def test_a_sample_is_read_back_with_its_sizes_and_weights_and_nothing_set_aside(tmp_path):
    run("sample", tmp_path, "--lockers", 2, "--weeks", 5, "--sizes", "--closures", "--weight", "same-day=3")
    dataset = read_dataset(tmp_path)
    assert dataset.settings.weights == {"same-day": 3}
    assert dataset.history.lockers[0].sizes == ("small", "medium", "large")
    assert not any(each.set_aside or each.repaired for each in dataset.quality.tables)


def test_the_page_and_its_figures_cannot_share_a_file(tmp_path):
    with pytest.raises(InputError, match="a file each"):
        run("report", tmp_path, "--out", tmp_path / "a", "--json", tmp_path / "a")
