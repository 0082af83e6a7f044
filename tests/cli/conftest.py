import pytest

from lockercap.evaluation.sample import sample_network


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A busy network whose last requests are on 2025-10-26."""
    folder = tmp_path_factory.mktemp("sample") / "data"
    sample_network(lockers=2, weeks=5, trial_days=7, load=(1.2, 1.6), capacity=(16, 24), new_share=0).write(folder)
    return folder
