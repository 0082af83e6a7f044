import pickle
from datetime import timedelta

import pytest

from lockercap.evaluation.analysis import ManualReservation, Scenario
from lockercap.evaluation.analysis.manual_reservations import with_manual_reservations
from lockercap.evaluation.simulation import PolicyRun, run_experiment


@pytest.mark.parametrize(("nested", "shut_out"), [(False, {"same-day", "economy"}), (True, {"economy"})])
def test_slots_reserved_by_hand_are_kept_from_the_others(experiment, only, nested, shut_out, ids):
    scenario = Scenario(reservations=(ManualReservation("overnight", "100%", (ids.quiet,)),), nested=nested)
    policy_run = pickle.loads(pickle.dumps(with_manual_reservations(PolicyRun.of("fcfs"), experiment, scenario)))
    decisions = run_experiment(only(ids.busy, ids.quiet), [policy_run], hindsight=False).decisions
    assert "reserved" not in set(decisions.reason[decisions.locker_id == ids.busy])
    quiet = decisions[
        (decisions.locker_id == ids.quiet) & decisions.ship_option.isin(["same-day", "overnight", "economy"])
    ]
    accepted = (quiet.decision == "accepted").groupby(quiet.ship_option).mean()
    assert accepted.to_dict() == {name: float(name not in shut_out) for name in accepted.index}


def test_a_week_of_reservations_repeats_weekly(only, network, ids):
    monday = network.trial_start - timedelta(days=7)
    week = [ManualReservation("overnight", "100%" if day == 2 else 0, date=monday + timedelta(day)) for day in range(7)]
    quiet = only(ids.quiet)
    policy_run = with_manual_reservations(PolicyRun.of("lockercap"), quiet, Scenario(reservations=tuple(week)))
    decisions = run_experiment(quiet, [policy_run], hindsight=False).decisions
    days = decisions.date[decisions.reason == "reserved"]
    assert set(days.dt.day_name()) == {"Wednesday"}
    assert days.nunique() > 1
