"""The stack's commands, against the local stack."""

import json
import socket
import sys
import threading
from datetime import timedelta
from types import SimpleNamespace

import pytest

from lockercap.aws.bucket_layout import RunKeys
from lockercap.aws.plans_writer import PlanMetadata, Publisher
from lockercap.cli.app import main
from lockercap.planning.solve_lockers import SolvedPlans
from tests.aws.runs import LAST_DAY, TONIGHT, before, metrics_in, plan_items, published, runs_in_force


@pytest.fixture
def command(aws, monkeypatch, capsys):
    def run(*words, port=None):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["lockercap", *map(str, words), "--local", port or aws.url.split(":")[-1]])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, "".join(capsys.readouterr())

    return run


def test_upload_run_look_up_and_roll_back(command, bare_stack, data, lockers):
    stack = bare_stack
    assert command("upload", data)[0] == 0
    first = stack.run(at=TONIGHT - timedelta(days=1)).run
    first_plans = published(stack, lockers)

    code, output = command("run", "--as-of", LAST_DAY)
    assert (code, "Lockers published: 3 of 3" in output) == (0, True)
    # That day is long past, so the alarm for a stale plan must not be put off.
    assert metrics_in(output)["lockercap/lockercap", "publish", "FreshPlans"] == 0
    second = json.loads(command("status", "--json")[1])["run"]
    assert first in command("status")[1]
    found = json.loads(command("lookup", lockers[0], "--date", "2026-01-11", "--ship-option", "economy", "--json")[1])
    slots, limit = published(stack, lockers)[lockers[0], "2026-01-11", "economy"]
    row = {"date": "2026-01-11", "ship_option": "economy", "reserved_slots": slots, "accept_limit": limit}
    assert found == {"version": 1, "locker_id": lockers[0], "as_of": "2026-01-04", "run": second, "reservations": [row]}
    assert "no such date" in command("lookup", lockers[0], "--date", "2026-01-12")[1]

    assert "earlier plan restored: 3" in command("rollback", second)[1]
    assert published(stack, lockers) == first_plans
    assert stack.plans.latest_as_of() == LAST_DAY - timedelta(days=1)
    assert stack.manifest(second).status == "rolled back"
    assert "not using its plan: 3" in command("rollback", second)[1]

    items = plan_items(stack)
    stack.invoke("PublishFunction", {"step": "publish", "run": second, "shard": 0})
    assert plan_items(stack) == items
    under_way = PlanMetadata(second, (at := stack.manifest(second).at), at + timedelta(days=1))
    late_plans = stack.bucket.load(SolvedPlans, RunKeys(second).plans(0)).plans
    Publisher(stack.plans.name, stack.plans.dynamodb).publish(late_plans, under_way)
    assert runs_in_force(stack, lockers) == [first] * 3

    assert "left with no plan: 3" in command("rollback", first)[1]
    assert runs_in_force(stack, lockers) == [None] * 3
    assert stack.plans.latest_as_of() is None


def test_failed_run_says_why_and_exits_with_1(command, bare_stack):
    code, output = command("run")
    assert (code, "has no lockers.csv" in output) == (1, True)
    assert "no plans to take back" in command("rollback", bare_stack.runs()[0])[1]


def test_run_that_was_stopped_is_shown_as_failed(aws, command, stack):
    started, stopped = threading.Event(), threading.Event()
    before(stack, "PrepareFunction", lambda _: (started.set(), stopped.wait(600)), step="list")
    run, execution = stack.start(at=TONIGHT)
    try:
        assert started.wait(600)
        assert "still going" in command("rollback", run)[1]
        aws.client("stepfunctions").stop_execution(executionArn=execution)
    finally:
        stopped.set()
    assert "ended early: ABORTED" in stack.wait(run, execution).problems[0].message


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["status"], "There has been no run yet"),
        (["status", "20200101T000000Z"], "There is no run named"),
        (["status", "--stack", "other"], "There is no stack named 'other'"),
        (["lookup", "nowhere"], "has no plan"),
        (["upload", "no/such/folder"], "does not exist"),
    ],
)
def test_mistakes_get_a_message(command, bare_stack, words, message):
    code, output = command(*words)
    assert (code, message in output) == (1, True)


def test_port_with_no_stack_gets_a_hint(command, monkeypatch):
    monkeypatch.setattr("botocore.endpoint.time", SimpleNamespace(sleep=lambda seconds: None))
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert "Is `lockercap serve` running" in command("status", port=str(silent.getsockname()[1]))[1]
