import pytest
from typer.testing import CliRunner

from lockercap.cli.app import build_app
from lockercap.evaluation.sample import sample_network


@pytest.fixture(scope="session")
def run():
    def invoke(*words):
        result = CliRunner().invoke(build_app(), [*map(str, words)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return invoke


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A busy network whose last requests are on 2025-10-26."""
    folder = tmp_path_factory.mktemp("sample") / "data"
    sample_network(lockers=2, weeks=5, trial_days=7, load=(1.2, 1.6), capacity=(16, 24), new_share=0).write(folder)
    return folder
