"""The whole forecast, from a log to a band, on nights that it has not seen."""

import numpy as np
import pytest

from lockercap.domain.settings import Settings
from lockercap.planning.models import fit_models, plan_lockers
from lockercap.planning.plan_tables import plan_tables
from tests.planning.occupancy.campus import FIRST_DAY, Campus

SETTINGS, HOUR = Settings(), 16
CAMPUSES = {
    "terms and breaks": Campus(lockers=2, weeks=25, daily=50),
    "uneven pickups": Campus(
        lockers=2, weeks=25, daily=70, slots=2000, terms=False, day_spread=0.05, hazard_spread=0.3
    ),
    "small and steady": Campus(lockers=6, weeks=25, daily=2, terms=False),
}


def held(history):
    """For each night, locker and day ahead: whether the band held the load. Each fit serves three nights."""
    rows = history.parcels
    for fitted in FIRST_DAY + np.arange(84, 160, 27):
        models = fit_models(history.as_known(fitted - 1, SETTINGS.lost_after_days), SETTINGS)
        for today in range(fitted, fitted + 15, 5):
            known = history.as_known(today - 1, SETTINGS.lost_after_days)
            bands = plan_tables(known, plan_lockers(known, models, 4.0, SETTINGS).plans).occupancy
            bands, at = bands[bands.hour == HOUR], today + np.arange(7)[:, None] + HOUR / 24
            inside = (rows.delivered <= at) & (rows.removed > at)
            load = np.ravel([inside[:, rows.locker == each].sum(axis=1) for each in range(len(history.lockers))])
            yield ((bands.p10 <= load) & (load <= bands.p90)).to_numpy()


@pytest.mark.parametrize("name, seeds", list(zip(CAMPUSES, (9, 4, 2), strict=True)))
def test_the_band_holds_about_eight_loads_in_ten(name, seeds):
    """A campus's few breaks decide its score, so only the mean over several is steady."""
    assert 0.7 <= np.mean([list(held(CAMPUSES[name].log(seed))) for seed in range(seeds)]) <= 0.9
