import pytest

from lockercap.domain.clock import day_of
from lockercap.evaluation.sample import sample_network
from lockercap.evaluation.simulation import prepare_experiment, run_experiment


@pytest.fixture(scope="session")
def network():
    """The first two lockers are busy, and the third is quiet."""
    return sample_network(lockers=3, weeks=7, trial_days=14, load=(0.3, 2.2), capacity=(20, 30), new_share=0)


@pytest.fixture(scope="session")
def folder(network, tmp_path_factory):
    path = tmp_path_factory.mktemp("analysis") / "data"
    network.write(path)
    return path


@pytest.fixture(scope="session")
def experiment(network):
    dataset = network.dataset()
    return prepare_experiment(dataset.history, dataset.settings, day_of(network.trial_start), network.trial_days)


@pytest.fixture(scope="session")
def unchanged(experiment):
    return run_experiment(experiment, ["lockercap"], hindsight=False)
