from types import SimpleNamespace

import pytest

from lockercap.domain.clock import day_of
from lockercap.evaluation.analysis.what_if import on_lockers
from lockercap.evaluation.sample import sample_network
from lockercap.evaluation.simulation import prepare_experiment, run_experiment


@pytest.fixture(scope="session")
def network():
    """Three lockers, whose offered loads are 1.8, 1.1 and 0.4 whatever the seed."""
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
def ids(experiment):
    """The lockers' ids by their load, which goes with the number that ends an id. The word before it is drawn."""
    busiest, busy, quiet = sorted((each.locker_id for each in experiment.history.lockers), key=lambda name: name[-4:])
    return SimpleNamespace(busiest=busiest, busy=busy, quiet=quiet)


@pytest.fixture(scope="session")
def only(experiment):
    """A function from some lockers' ids to the experiment at only those."""
    lockers = experiment.history.lockers
    return lambda *names: on_lockers(experiment, [at for at, each in enumerate(lockers) if each.locker_id in names])


@pytest.fixture(scope="session")
def unchanged(experiment):
    return run_experiment(experiment, ["lockercap"], hindsight=False)
