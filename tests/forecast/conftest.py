import pytest

from lockercap.forecast import fit_demand
from tests.forecast.builders import SETTINGS, known, network


@pytest.fixture(scope="session")
def steady():
    """Six lockers with constant demand, and the model fitted on them."""
    history = network(lockers=6)
    return history, fit_demand(known(history), SETTINGS)
