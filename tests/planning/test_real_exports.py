"""A clean synthetic log loses what real exports lose. The plan stays close, or a warning says why not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap import Settings, log_from_frames, make_plan
from lockercap.evaluation.sample import sample_network
from tests.exports import cut, rules, warnings_of

END = pd.Timestamp("2025-10-23")
EVENTS = {
    "requested": "requested_at",
    "cancelled": "cancelled_at",
    "failed": "failed_at",
    "delivered": "delivered_at",
    "removed": "removed_at",
}


@cache
def clean(seed):
    """Three lockers with room to spare, so that no demand is hidden by rejections."""
    design = {"lockers": 3, "weeks": 12, "trial_days": 0, "new_share": 0, "load": (0.35, 0.5), "timezones": ["UTC"]}
    sample = sample_network(seed=seed, **design)
    parcels = sample.parcels[sample.parcels.decision == "accepted"].drop(columns="decision")
    return sample.lockers, cut(parcels.astype(dict.fromkeys(EVENTS.values(), "datetime64[s]")), END)


def figures(log, as_of=None):
    """The week's demand, the parcels inside at its start, and the mean of its lockers' daily peaks."""
    plan = make_plan(log, as_of)
    load = plan.occupancy
    peaks = load.groupby(["locker_id", "date"]).expected.max()
    return np.array([plan.forecast.demand.sum(), load.groupby("locker_id").expected.first().sum(), peaks.mean()])


@cache
def clean_figures(seed, as_of):
    return figures(log_from_frames(*clean(seed)), as_of)


def no_request_times(parcels, draw):
    return parcels.dropna(subset="delivered_at").assign(requested_at=None, promised_date=None)


def no_hours(parcels, draw):
    return parcels.assign(**{name: parcels[name].dt.floor("D") for name in EVENTS.values()})


def only_delivered(parcels, draw):
    return parcels.dropna(subset="delivered_at")


def only_collected(parcels, draw):
    return parcels.dropna(subset="removed_at")


def cut_mid_day(parcels, draw):
    return cut(parcels, END - pd.Timedelta(hours=draw.uniform(7, 14)))


def lost_pickups(parcels, draw):
    return parcels.assign(removed_at=parcels.removed_at.mask(draw.random(len(parcels)) < draw.uniform(0.015, 0.05)))


def few_ids(parcels, draw):
    """Ids that are used again every three weeks."""
    day = parcels.requested_at.dt.day_of_year
    return parcels.assign(parcel_id=(day % 21 * 1000 + parcels.groupby(day).cumcount()).astype(str))


def as_events(parcels, draw):
    details = ["parcel_id", "locker_id", "ship_option", "promised_date"]
    events = [parcels[details].assign(status=status, time=parcels[name]) for status, name in EVENTS.items()]
    return pd.concat(events).dropna(subset="time").sample(frac=1, random_state=draw)


LOSSES = {
    no_request_times: ("No request time", [0.2, 0.02, 0.2]),
    no_hours: ("no hour", [0.02, 0.02, 0.4]),
    only_delivered: ("only delivered", [0.15, 0.02, 0.15]),
    only_collected: ("only collected", 0.12),
    cut_mid_day: ("middle of a day", 0.001),
    lost_pickups: ("never logged", [0.02, 0.25, 0.06]),
    few_ids: ("", 0.03),
    as_events: ("", 0.001),
}
"""What the warning must say, and how far the figures may move.

Bookings in hand are worth a tenth of a small network's week. The assumed hours put every van before every pickup, which
raises the peaks. A pickup that was lost in the last few days cannot yet be told from a slow customer.
"""


@pytest.mark.parametrize("seed", range(6))
def test_a_clean_log_raises_no_false_alarm_on_any_day(seed):
    lockers, parcels = clean(seed)
    for days in range(0, 21, 3):
        assert rules(log_from_frames(lockers, cut(parcels, END - pd.Timedelta(days=days)))) == {}


@pytest.mark.parametrize("lose", LOSSES, ids=lambda each: each.__name__)
@settings(max_examples=2)
@given(seed=st.integers(0, 5))
def test_one_loss_is_named_and_the_plan_stays_close(lose, seed):
    lockers, parcels = clean(seed)
    log = log_from_frames(lockers, lose(parcels, np.random.default_rng(seed)))
    warning, tolerance = LOSSES[lose]
    assert warning in warnings_of(log)
    assert (abs(figures(log) / clean_figures(seed, log.last_day) - 1) <= tolerance).all()


@settings(max_examples=8)
@given(
    st.integers(0, 5),
    st.sets(
        st.sampled_from(
            [cut_mid_day, few_ids, lost_pickups, only_delivered, only_collected, no_hours, no_request_times]
        ),
        min_size=2,
        max_size=3,
    ),
    st.booleans(),
)
def test_several_losses_leave_the_plan_close_or_warned_of(seed, losses, has_no_capacities):
    (lockers, parcels), draw = clean(seed), np.random.default_rng(seed)
    for lose in (cut_mid_day, few_ids, lost_pickups, only_delivered, only_collected, no_hours, no_request_times):
        parcels = lose(parcels, draw) if lose in losses else parcels
    lockers = lockers.assign(capacity=None) if has_no_capacities else lockers
    log = log_from_frames(lockers, parcels, settings=Settings(estimate_capacity=has_no_capacities))
    error = abs(figures(log) / clean_figures(seed, log.last_day) - 1)
    assert error[0] < 0.3 and (warnings_of(log) or error.max() < 0.03)
