from dataclasses import replace

import numpy as np
import pytest

from lockercap.forecast import fit_demand
from lockercap.forecast.censoring import Requests
from lockercap.forecast.correction_forests import features, validated_weight
from lockercap.forecast.model import PAST_DAYS
from lockercap.forecast.structural_fit import fit_structure
from lockercap.forecast.unconstraining import Bookings
from lockercap.forecast.windows import current_windows
from lockercap.learning.calendar import day_of_month
from tests.forecast.builders import MONDAY, RATES, SETTINGS, forecast, known, network, with_home_deliveries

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


def test_forests_learn_what_the_structure_lacks():
    def payday(locker, days):
        return 1 + (day_of_month(days) <= 3)

    today = MONDAY - 5
    history = network(lockers=10, days=140, today=today, shape=payday)
    model = fit_demand(known(history, today), SETTINGS)
    truth = RATES.sum() * payday(0, today + np.arange(7))
    errors = [
        np.mean([abs(each.due.sum(axis=0)[:7] - truth)[3:] for each in forecast(history, today, candidate)])
        for candidate in (model, replace(model, forests=()))
    ]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("seed", range(3))
def test_forests_get_no_weight_for_a_pattern_that_has_stopped(seed):
    def payday(locker, days):
        return (0.5 + locker / 4) * (1 + (day_of_month(days) <= 3) * (days < MONDAY - 40))

    model = fit_demand(known(network(lockers=8, days=140, seed=seed, shape=payday)), SETTINGS)
    assert model.forest_weight == 0 and not model.forests


def test_the_weight_is_the_share_of_a_change_that_held():
    chance, days = np.random.default_rng(0), np.arange(35).repeat(60)
    change, noise = chance.normal(0, 0.3, (2, len(days)))
    weights = [validated_weight(change, share * change + noise, np.ones(len(days)), days) for share in (-1, 0, 0.5, 3)]
    assert weights == pytest.approx([0, 0, 0.5, 1], abs=0.06)
