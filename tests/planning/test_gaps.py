"""The plan of a steady locker, from exports that lack something."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from lockercap import log_from_frames, make_plan, run_backtest, run_simulation
from lockercap.domain.option_pooling import MOST_OPTIONS, POOL
from tests.exports import (
    A_DAY,
    AFTER_THE_VAN,
    AT_MIDNIGHT,
    END,
    TIMES,
    cut,
    log_of,
    rules,
    steady,
    warnings_of,
    with_doors,
)

LAST_DAY = date(2025, 11, 9)


def by_day(table, column, locker="north"):
    return table[table.locker_id == locker].groupby("date")[column].sum().to_numpy()


def assert_is_steady(plan, a_day=A_DAY, at_midnight=AT_MIDNIGHT):
    load = plan.occupancy[plan.occupancy.locker_id == "north"].expected
    assert by_day(plan.forecast, "demand") == pytest.approx([a_day] * 7, rel=0.05)
    assert by_day(plan.reservations, "accept_limit") == pytest.approx([a_day] * 7, rel=0.05)
    assert (load.iloc[0], load.max()) == pytest.approx((at_midnight, a_day + at_midnight), rel=0.06)


def test_the_whole_log_has_no_warning():
    log = log_of(steady())
    assert (rules(log), log.last_day) == ({}, LAST_DAY)
    assert_is_steady(make_plan(log))


def test_with_no_request_times():
    log = log_of(steady().dropna(subset="delivered_at").assign(requested_at=None))
    assert "No request time" in warnings_of(log)
    assert_is_steady(make_plan(log))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z"])
def test_with_no_hours(form):
    parcels = steady()
    log = log_of(parcels.assign(**{name: parcels[name].dt.strftime(form) for name in TIMES}), timezone="America/Lima")
    assert "Delivered at 10:00, and picked up at 18:00" in warnings_of(log) and log.last_day == LAST_DAY
    assert_is_steady(make_plan(log))


def test_with_only_delivered_parcels():
    log = log_of(steady().dropna(subset="delivered_at"))
    assert "Nothing is on its way" in warnings_of(log) and "36 are usual" in warnings_of(log)
    assert_is_steady(make_plan(log))
    assert not run_simulation(log, days=7, policies="fcfs").decisions.parcel_id.str.contains("stand-in").any()


def test_with_only_collected_parcels():
    log = log_of(steady().dropna(subset="removed_at"))
    # The slowest quarter take five days from request to pickup, and are one in sixteen of the open parcels.
    assert (rules(log), log.last_day) == ({"collected_only": 1}, date(2025, 11, 4))
    assert_is_steady(make_plan(log))
    assert run_simulation(log, days=7, policies="fcfs").requests == 7 * A_DAY


@pytest.mark.parametrize("is_delivered_only", [False, True])
def test_cut_in_the_middle_of_a_day(is_delivered_only):
    parcels = cut(steady(), END - pd.Timedelta(hours=11))
    log = log_of(parcels.dropna(subset="delivered_at") if is_delivered_only else parcels)
    assert "middle of a day" in warnings_of(log) and log.last_day == date(2025, 11, 8)
    assert_is_steady(make_plan(log))


@pytest.mark.parametrize("share", [0.015, 0.05])
def test_with_pickups_that_were_never_logged(share):
    parcels = steady()
    lost = parcels[parcels.removed_at < END - pd.Timedelta(days=3)].sample(frac=share, random_state=5).index
    parcels.loc[lost, "removed_at"] = None
    log = log_of(parcels, capacity=AFTER_THE_VAN + 12)
    assert "never logged (locker north" in warnings_of(log) and rules(log)["never_picked_up"] == len(lost)
    assert_is_steady(make_plan(log))
    replay = run_simulation(log_of(parcels, capacity=AFTER_THE_VAN + 6), days=14, policies="fcfs@2").summary
    assert (replay.failed[0], replay.rejected[0]) == (0, 0)


def test_with_a_locker_that_has_gone_silent():
    log = log_of(pd.concat([steady(), steady("south", until=END - pd.Timedelta(days=17))]))
    assert "stopped getting requests (locker south: 'none since 2025-10-23')" in warnings_of(log)
    plan = make_plan(log)
    assert_is_steady(plan)
    assert by_day(plan.forecast, "demand", "south").max() < A_DAY / 5


@pytest.mark.parametrize("days_ago", [0, 30])
def test_with_a_locker_that_has_left_the_list(days_ago):
    parcels = pd.concat([steady(), steady("south", until=END - pd.Timedelta(days=days_ago))])
    log = log_from_frames(pd.DataFrame({"locker_id": ["north"], "capacity": 40}), parcels)
    assert "'south'). Counted as history" in warnings_of(log)
    assert_is_steady(make_plan(log))


def test_parcels_behind_one_door_take_one_slot():
    log = log_of(with_doors(steady()), capacity=9)
    assert rules(log) == {"shared_door": 70 * (A_DAY - 3)}
    assert_is_steady(make_plan(log), a_day=3, at_midnight=3)
    replay = run_simulation(log, days=14, policies="lockercap")
    totals = replay.summary.iloc[0]
    assert [totals.requests, totals.placed, totals.hindsight, len(replay.decisions)] == [14 * A_DAY] * 4
    assert (totals.rejected, totals.failed) == (0, 0)
    # Doors are in use for 8, 32 and 56 hours.
    assert totals.utilisation == pytest.approx(4 / 9, rel=0.01)


def test_parcels_share_the_fate_of_their_door():
    replay = run_simulation(log_of(with_doors(steady()), capacity=4), days=14, policies="fcfs@3")
    doors = with_doors(steady()).merge(replay.decisions, on="parcel_id").dropna(subset="door")
    outcomes = doors.groupby([doors.delivered_at.dt.date, "door"]).outcome
    assert (outcomes.nunique() == 1).all() and {"placed", "failed"} <= set(doors.outcome)
    assert replay.summary.placed[0] <= replay.summary.hindsight[0] < 14 * A_DAY


def test_a_redirected_parcel_is_demand_where_it_was_asked_for_and_load_where_it_went_in():
    parcels = pd.concat([steady(), steady("south")])
    moves = parcels.parcel_id.str.fullmatch("north-.*-(4|11)")
    log = log_of(parcels.assign(placed_locker_id=np.where(moves, "south", "")))
    plan = make_plan(log)
    for locker, inside in (("north", AT_MIDNIGHT - 3), ("south", AT_MIDNIGHT + 3)):
        assert by_day(plan.forecast, "demand", locker) == pytest.approx([A_DAY] * 7, rel=0.05)
        assert plan.occupancy[plan.occupancy.locker_id == locker].expected.iloc[0] == inside
    assert run_simulation(log, days=7, policies="fcfs").requests == 2 * 7 * A_DAY


def test_rare_options_are_planned_replayed_and_scored_as_one():
    parcels = steady()
    rare = parcels.index % 6 == 0
    parcels.loc[rare, "ship_option"] = [f"promo {number % 60}" for number in range(rare.sum())]
    log = log_of(parcels, weights={"promo 59": 2})
    plan = make_plan(log)
    options = set(plan.forecast.ship_option)
    assert len(options) == MOST_OPTIONS and {POOL, "std", "promo 59"} <= options and "options_pooled" in rules(log)
    assert by_day(plan.forecast, "demand") == pytest.approx([A_DAY] * 7, rel=0.15)
    decisions = run_simulation(log, days=3, policies="lockercap").decisions
    assert set(decisions.reason) == {"room"} and decisions.ship_option.str.startswith("promo").sum() == 6
    assert len(set(run_backtest(log, days=1).demand.ship_option)) == MOST_OPTIONS
