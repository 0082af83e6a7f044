from dataclasses import replace

import numpy as np
import pytest

from lockercap.forecast.censoring import Requests
from lockercap.forecast.correction_forests import features
from lockercap.forecast.model import PAST_DAYS
from lockercap.forecast.structural_fit import fit_structure
from lockercap.forecast.unconstraining import Bookings
from lockercap.forecast.windows import current_windows
from tests.forecast.builders import MONDAY, known, network, with_home_deliveries

TUESDAY, SLOW = 1, 1
WEEKS_BACK, HOME, FIRST_REJECTION, CALENDAR = range(4), 4, 5, slice(6, 9)


@pytest.fixture(scope="module")
def table_of():
    """The features of next Tuesday's slow parcels, with the structural estimate held as it is."""
    history = known(with_home_deliveries(network(lockers=1), lambda monday: [700, 1400]))
    structure = fit_structure(history)[0]
    timing, prior = structure.timing.take(np.arange(2)), structure.prior.take(np.arange(2))
    requests = Requests(history, MONDAY - PAST_DAYS, timing.promised, timing.lead_days)
    windows = current_windows(history, Bookings(requests, timing, history.lockers), structure)
    structural = windows.estimate(replace(structure, timing=timing, prior=prior))
    return lambda change=lambda windows: windows: features(change(windows), structural, np.arange(2))[TUESDAY, 0, SLOW]


def raised(grid, days_back):
    return grid + (np.arange(grid.shape[-1]) == PAST_DAYS + TUESDAY - days_back)


def moved(table_of, change):
    return np.flatnonzero(table_of(change) > table_of()).tolist()


@pytest.mark.parametrize("week", WEEKS_BACK)
def test_deliveries_on_that_weekday_in_each_of_the_last_four_weeks(table_of, week):
    assert moved(table_of, lambda each: replace(each, deliveries=raised(each.deliveries, 7 * week + 7))) == [week]


def test_last_year_s_home_deliveries(table_of):
    assert moved(table_of, lambda each: replace(each, home=raised(each.home, 0))) == [HOME]


def test_how_early_the_first_rejection_came(table_of):
    def earlier(windows):
        return replace(
            windows, observed=replace(windows.observed, censored_share=raised(windows.observed.censored_share, 7))
        )

    assert moved(table_of, earlier) == [FIRST_REJECTION]


def test_weekday_day_of_month_and_option(table_of):
    assert table_of()[CALENDAR].tolist() == [TUESDAY, 4, SLOW]
