import pandas as pd
import pytest
from typer.testing import CliRunner

from lockercap.cli.app import build_app
from lockercap.domain.errors import InputError
from lockercap.evaluation.sample import sample_network


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest") / "data"
    sample_network(lockers=3, weeks=8, trial_days=0).write(folder)
    return folder


def backtest(*words):
    return CliRunner().invoke(build_app(), ["backtest", *map(str, words), "--workers", "1"])


def test_the_last_nights_are_scored_beside_every_baseline(data, tmp_path):
    result = backtest(data, "--days", 2, "--lockers", 2, "--out", tmp_path)
    assert result.exit_code == 0, result.exception
    for name in ("forests as published", "four-week mean", "proportion rule", "four-week shares", "the same day"):
        assert name in result.output
    for name in ("additive pickup", "is our own estimate"):
        assert name in result.output
    occupancy, load = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("occupancy", "load"))
    assert list(occupancy) == ["as_of", "locker_id", "date", "hour", "expected", "p10", "p90"]
    assert len(occupancy) == 24 * len(load) == 2 * 2 * 7 * 24


def test_a_start_after_the_log_says_that_nothing_is_scored(data):
    result = backtest(data, "--start", "2026-01-01", "--days", 1)
    assert result.exit_code == 0, result.exception
    assert "nothing can be scored" in result.output


def test_a_start_before_the_log_writes_nothing(data, tmp_path):
    result = backtest(data, "--start", "2020-01-01", "--out", tmp_path / "out")
    assert isinstance(result.exception, InputError)
    assert not (tmp_path / "out").exists()
