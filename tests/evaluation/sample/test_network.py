from datetime import date

import numpy as np
import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from lockercap.evaluation.sample import sample_network

OUTCOMES = ["delivered_at", "removed_at", "cancelled_at", "failed_at"]


@pytest.fixture(scope="module")
def network():
    return sample_network(lockers=10, weeks=20, seed=3)


@pytest.fixture(scope="module")
def past(network):
    return network.parcels[network.parcels.requested_at < pd.Timestamp(network.trial_start)]


def most_inside(parcels):
    placed = parcels.dropna(subset="delivered_at")
    events = [(time, 1) for time in placed.delivered_at] + [(time, -1) for time in placed.removed_at.dropna()]
    return max(np.cumsum([change for _, change in sorted(events)]), default=0)


def days_between(start, end):
    return (end.dt.normalize() - start.dt.normalize()).dt.days


def test_another_seed_gives_another_log():
    one, other = (sample_network(lockers=1, weeks=6, seed=seed).parcels for seed in (1, 2))
    assert set(one.requested_at) != set(other.requested_at)


def test_a_locker_is_the_same_in_a_network_of_any_size(network):
    few = sample_network(lockers=2, weeks=20, seed=3).parcels
    pd.testing.assert_frame_equal(few, network.parcels.iloc[: len(few)])


def test_events_are_in_order(network):
    parcels = network.parcels
    assert parcels.parcel_id.is_unique
    for name in OUTCOMES:
        assert parcels[name].notna().any()
        assert not (parcels[name] < parcels.requested_at).any()
    assert not (parcels.removed_at <= parcels.delivered_at).any()


def test_an_accepted_request_has_one_fate_and_a_rejected_one_none(network):
    fates = network.parcels[["delivered_at", "cancelled_at", "failed_at"]].notna().sum(axis=1)
    assert (fates == (network.parcels.decision == "accepted")).all()


def test_nothing_happens_in_the_hours_when_clocks_change(network):
    assert min(network.parcels[name].dt.hour.min() for name in ["requested_at", *OUTCOMES]) >= 5


def test_busy_lockers_fill_up_and_none_holds_more_than_its_slots():
    network = sample_network(lockers=6, weeks=12, trial_days=0, closures=True)
    peak = pd.Series({name: most_inside(rows) for name, rows in network.parcels.groupby("locker_id")})
    spare = network.lockers.set_index("locker_id").capacity - peak
    assert spare.min() == 0
    assert spare.max() > 5


def test_large_parcels_never_outnumber_the_doors_that_they_fit():
    network = sample_network(lockers=1, weeks=12, trial_days=0, sizes=True)
    doors = network.compartments.set_index("size").slots
    assert doors.sum() == network.lockers.capacity[0]
    assert most_inside(network.parcels[network.parcels["size"] == "large"]) == doors["large"]
    assert most_inside(network.parcels[network.parcels["size"] != "small"]) <= doors["medium"] + doors["large"]


def test_nothing_comes_or_goes_while_a_site_is_shut():
    network = sample_network(lockers=4, closures=True)
    shut = network.closures[network.closures.slots.isna()]
    assert 0 < len(shut) < len(network.closures)
    for closure in shut.itertuples():
        parcels = network.parcels[network.parcels.locker_id == closure.locker_id]
        for name in ("delivered_at", "removed_at", "failed_at"):
            assert not parcels[name].dt.normalize().between(closure.first_date, closure.last_date).any()


def test_the_quota_rule_rejects_at_busy_lockers_and_few_deliveries_fail(past):
    rejected = (past.decision == "rejected").groupby(past.locker_id).mean()
    assert rejected.min() < 0.02
    assert rejected.max() > 0.25
    assert 0.001 < past.failed_at.count() / past.delivered_at.count() < 0.03


def test_slow_options_ask_earlier_and_stay_longer(past):
    lead = days_between(past.requested_at, past.promised_date).groupby(past.ship_option).mean()
    dwell = days_between(past.delivered_at, past.removed_at)
    assert lead[["same-day", "overnight", "priority", "economy"]].is_monotonic_increasing
    assert dwell.groupby(past.ship_option).mean()[["overnight", "priority", "economy"]].is_monotonic_increasing
    assert 0.001 < (dwell > 6).mean() < 0.05


def test_parcels_come_early_and_late_and_returns_have_no_promise(past):
    slip = days_between(past.promised_date, past.delivered_at)
    assert slip.min() < 0 < slip.max()
    assert (past.promised_date.isna() == (past.ship_option == "return")).all()


def test_some_lockers_are_only_weeks_old(network):
    age = (pd.Timestamp(network.trial_start) - network.parcels.groupby("locker_id").requested_at.min()).dt.days
    assert 1 <= (age <= 42).sum() <= 3


def test_the_trial_shows_the_true_demand_and_the_past_does_not(network):
    promised = network.parcels[network.parcels.promised_date <= pd.Timestamp(network.end)]
    logged = promised.groupby("promised_date").size()
    true = network.demand[network.demand.ship_option != "return"].groupby("date").demand.sum()
    matches = logged.reindex(true.index, fill_value=0) == true
    assert matches[pd.Timestamp(network.trial_start) + pd.Timedelta(days=7) :].all()
    assert matches[: pd.Timestamp(network.trial_start)].mean() < 0.5


def test_every_request_of_the_trial_has_its_outcome(network):
    trial = network.parcels[network.parcels.requested_at >= pd.Timestamp(network.trial_start)]
    assert trial.requested_at.dt.date.nunique() == network.trial_days
    assert (trial.removed_at.notna() | trial.cancelled_at.notna()).all()


def test_a_log_with_no_trial_stops_at_its_end():
    parcels = sample_network(lockers=2, weeks=4, trial_days=0, end=date(2024, 3, 12)).parcels
    assert parcels[["requested_at", *OUTCOMES]].max().max().date() == date(2024, 3, 12)
    assert (parcels.delivered_at.notna() & parcels.removed_at.isna()).any()


def test_december_is_busier_than_august():
    demand = sample_network(lockers=3, weeks=26, new_share=0, end=date(2025, 12, 31)).demand
    by_month = demand.groupby(demand.date.dt.month).demand.sum()
    assert by_month[12] > 1.3 * by_month[8]


def test_home_deliveries_reach_back_a_year_before_the_log(network):
    weeks = network.home_deliveries.week_start
    assert set(weeks.dt.day_of_week) == {0}
    assert weeks.min() <= network.parcels.requested_at.min() - pd.Timedelta(weeks=52)
    assert set(network.home_deliveries.zip) == set(network.lockers.zip)


@pytest.mark.parametrize("design", [{"capacity": (1, 1), "sizes": True, "closures": True}, {"load": (0.001, 0.001)}])
def test_tiny_and_idle_lockers_can_be_made(design):
    network = sample_network(lockers=5, weeks=1, trial_days=2, **design)
    assert set(network.demand.locker_id) == set(network.lockers.locker_id)
    assert set(network.parcels.locker_id) <= set(network.lockers.locker_id)


@pytest.mark.parametrize(
    ("design", "complaint"),
    [
        ({"lockers": 0}, "lockers must be"),
        ({"weeks": 4}, "shorter than the log"),
        ({"seed": -1}, "seed must be"),
        ({"load": (2, 1)}, "load must be"),
        ({"capacity": (0, 5)}, "capacity must be"),
        ({"timezones": ["Mars/Olympus"]}, "Mars/Olympus"),
        ({"weights": {"drone": 2}}, "no ship option 'drone'"),
        ({"weights": {"economy": 0}}, "above 0"),
    ],
)
def test_an_impossible_design_is_refused(design, complaint):
    with pytest.raises(InputError, match=complaint):
        sample_network(**design)
