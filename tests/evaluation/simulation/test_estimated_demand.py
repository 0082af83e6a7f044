from dataclasses import replace

import numpy as np
import pytest

from lockercap.domain.clock import NEVER, day_of
from lockercap.domain.history import History, Parcels
from lockercap.domain.locker import Locker
from lockercap.evaluation.sample import sample_network
from lockercap.evaluation.simulation import prepare_experiment
from lockercap.evaluation.simulation.estimated_demand import with_estimated_demand, with_requests

DAYS = 28
DESIGN = {"lockers": 6, "weeks": 14, "seed": 3, "sizes": True, "load": (1.0, 1.7), "new_share": 0}


@pytest.fixture(scope="module")
def log():
    """Its rule rejected requests up to its last day, and logged the rejections badly."""
    return sample_network(**DESIGN, trial_days=0).dataset()


@pytest.fixture(scope="module")
def truth():
    """The same network, with every request of the last weeks in the log, once."""
    return sample_network(**DESIGN, trial_days=DAYS)


def estimate(history, settings, start, days=DAYS):
    return with_estimated_demand(history, settings, start, days).parcels


def since(rows, start):
    return rows.take(rows.requested >= start)


def request_counts(seed):
    """The last weeks' requests: in truth, in a log that keeps only each cell's first rejection, and as estimated."""
    design = DESIGN | {"seed": seed}
    log, truth = sample_network(**design, trial_days=0).dataset(), sample_network(**design, trial_days=DAYS)
    start, rows = day_of(truth.trial_start), log.history.parcels
    day = np.where(rows.promised == NEVER, np.floor(rows.requested), rows.promised)
    kept = rows.accepted.copy()
    kept[np.unique(np.stack([rows.locker, rows.option, day, rows.accepted]), axis=1, return_index=True)[1]] = True
    censored = replace(log.history, parcels=rows.take(kept))
    logs = (truth.dataset().history.parcels, censored.parcels, estimate(censored, log.settings, start))
    return [len(since(each, start)) for each in logs]


@pytest.fixture(scope="module")
def counts():
    """[true, logged or estimated; seeds]"""
    return np.array([request_counts(seed) for seed in range(8, 12)]).T


def test_the_estimate_finds_most_of_the_demand_that_the_log_lacks(counts):
    true, logged, estimated = counts
    assert (logged < 0.85 * true).all()
    assert (abs(estimated - true) < (true - logged) / 3).all()


@pytest.mark.xfail(strict=True, reason="It runs 5% to 9% low, and cannot see a cell whose rejections were all lost.")
def test_the_estimate_is_within_7_percent_of_true_demand(counts):
    true, _, estimated = counts
    assert estimated == pytest.approx(true, rel=0.07)


def test_added_requests_are_timed_and_sized_like_true_ones(log, truth):
    start = day_of(truth.trial_start)
    true, rows = since(truth.dataset().history.parcels, start), since(estimate(log.history, log.settings, start), start)

    assert (rows.promised >= np.floor(rows.requested)).all()
    assert rows.requested.max() < start + DAYS
    assert rows.size.mean() == pytest.approx(true.size.mean(), abs=0.03)
    for option, name in enumerate(log.history.options):
        own, real = rows.take(rows.option == option), true.take(true.option == option)
        assert (own.requested % 1).mean() == pytest.approx((real.requested % 1).mean(), abs=1 / 24)
        if name == "return":
            assert (own.promised == NEVER).all()
        else:
            lead, true_lead = ((each.promised - each.requested).mean() for each in (own, real))
            assert lead == pytest.approx(true_lead, abs=0.15)


def test_repeating_every_rejection_hardly_moves_the_estimate(log, truth):
    start, rows = day_of(truth.trial_start), log.history.parcels
    again = rows.take(np.repeat(np.flatnonzero(~rows.accepted), 3))
    repeated, _ = with_requests(log.history, replace(again, requested=again.requested + 1e-4), "retry")
    plain, noisy = (len(since(estimate(each, log.settings, start), start)) for each in (log.history, repeated))

    assert len(since(repeated.parcels, start)) > 1.4 * plain
    assert noisy == pytest.approx(plain, rel=0.04)


def test_only_rejections_of_the_replayed_days_change_and_the_same_way_every_time(log, truth):
    start, before = day_of(truth.trial_start), log.history.parcels
    after = estimate(log.history, log.settings, start, 14)

    def untouched(rows):
        return rows.parcel_id[rows.accepted | (rows.requested < start) | (rows.requested >= start + 14)].tolist()

    assert untouched(after) == untouched(before)
    assert set(after.parcel_id) != set(before.parcel_id)
    keys = list(zip(after.locker, after.requested, after.parcel_id, strict=True))
    assert keys == sorted(set(keys))
    assert np.array_equal(after.requested, estimate(log.history, log.settings, start, 14).requested)


def test_rejections_that_lockercap_logged_are_kept_as_they_are(log, truth):
    rows = replace(log.history.parcels, failure_cost=np.full(len(log.history.parcels), 5, np.float32))
    after = estimate(replace(log.history, parcels=rows), log.settings, day_of(truth.trial_start))

    assert after.parcel_id.tolist() == rows.parcel_id.tolist()


def test_new_ids_avoid_the_logs_own():
    rows = Parcels.of(requested=[1.5, 2.5], parcel_id=["x-a-000001", "x--a-000001"])
    history, added = with_requests(History((Locker("a", (1,)),), ("o",), rows), Parcels.of(requested=[2.0]), "x")

    assert added.tolist() == [False, True, False]
    assert len(set(history.parcels.parcel_id)) == 3


def test_an_experiment_draws_an_outcome_for_every_estimated_request(log, truth):
    experiment = prepare_experiment(log.history.select([0, 1]), log.settings, day_of(truth.trial_start), 7, "estimated")
    rows = experiment.history.parcels
    added = np.array([each.startswith("estimated-") for each in rows.parcel_id])

    assert added.any() and experiment.drawn[added].all()
    assert (np.minimum(rows.removed, rows.cancelled)[added] < NEVER).all()
