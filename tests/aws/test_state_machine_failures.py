"""The real state machine and handlers, when something goes wrong."""

import json
import threading
from dataclasses import replace
from datetime import timedelta

import pytest

from lockercap.aws.stages.forecast_and_solve import FORECAST
from lockercap.aws.upload import upload
from lockercap.domain.errors import LockercapError
from lockercap.local.stack import LocalStack
from tests.aws.runs import (
    LAST_DAY,
    LAST_NIGHT,
    TONIGHT,
    all_items,
    before,
    busy_table,
    crash,
    execution,
    locker_ids,
    metrics_in,
    plan_items,
    planned_by_command,
    published,
    runs_in_force,
    write_network,
)

OLD, NEW = "20260104T030000Z", "20260105T030000Z"


@pytest.fixture(scope="module")
def deployed(aws):
    return LocalStack(aws, LockersPerShard=2)


def test_crash_in_every_step_and_a_busy_table_are_retried(aws, stack, data, lockers, tmp_path, pauses, monkeypatch):
    crashed = set()

    def crashing_once(function, handler):
        def wrapped(event, context):
            reply = handler(event, context)
            # After the work and before the reply, so that every step is done twice.
            if (step := (function, event.get("step"))) not in crashed:
                crashed.add(step)
                crash(event)
            return reply

        return wrapped

    stack.handlers = {function: crashing_once(function, handler) for function, handler in stack.handlers.items()}
    busy_table(monkeypatch, stack._modules["PublishFunction"].publisher.dynamodb, throttled=2, unprocessed=1)

    manifest = stack.run(at=TONIGHT)

    assert (manifest.status, manifest.published, manifest.problems) == ("published", 3, [])
    assert published(stack, lockers) == planned_by_command(data, tmp_path, LAST_DAY)
    assert sum(item["sk"]["S"].startswith("record#") for item in plan_items(stack)) == 4
    assert all_items(stack.plans.dynamodb, stack.outputs["LedgerTable"])
    assert len(crashed) == len(aws.pauses) == 16
    assert len(pauses) == 7


def test_shards_that_keep_crashing_keep_their_plans_and_are_named(aws, bare_stack, tmp_path, monkeypatch, capsys):
    stack, data = bare_stack, write_network(tmp_path / "data", lockers=7, weeks=2, capacity=(2, 3))
    lockers, prepare = locker_ids(data), stack._modules["PrepareFunction"]
    monkeypatch.setattr(prepare, "limits", replace(prepare.limits, lockers_per_shard=1))
    upload(stack.bucket, data)
    stack.run(at=LAST_NIGHT)
    before(stack, "PrepareFunction", crash, step="assemble", shard=0)
    for shard, function in enumerate(("Forecast", "Dwell", "Solve"), 1):
        before(stack, f"{function}Function", crash, shard=shard)
    before(stack, "PublishFunction", crash, step="publish", shard=4)
    before(stack, "ReconcileFunction", crash, shard=5)

    manifest, ended = execution(aws, stack, at=TONIGHT)

    assert runs_in_force(stack, lockers) == [OLD] * 5 + [NEW] * 2
    assert (manifest.status, ended["status"]) == ("partial", "SUCCEEDED")
    assert json.loads(ended["output"])["first_unplanned"] == lockers[:5]
    assert [(each.stage, each.shard, each.lockers) for each in manifest.problems] == [
        ("prepare", 0, lockers[:1]),
        *(("plan", shard, [lockers[shard]]) for shard in (1, 2, 3, 4)),
        ("reconcile", 5, []),
    ]
    assert {each.message for each in manifest.problems} == {"RuntimeError: injected"}
    assert len(aws.pauses) == 6 * 4
    assert metrics_in(capsys.readouterr().out)["lockercap/lockercap", "publish", "RunProblems"] == 6


def test_one_bad_locker_does_not_stop_its_shard(stack, lockers, monkeypatch):
    def predict(model, history, settings):
        if any(each.locker_id == lockers[0] for each in history.lockers):
            raise ZeroDivisionError("injected")
        return FORECAST.predict_lockers(model, history, settings)

    monkeypatch.setattr(stack._modules["ForecastFunction"], "FORECAST", replace(FORECAST, predict_lockers=predict))

    manifest = stack.run(at=TONIGHT)

    assert runs_in_force(stack, lockers) == [None, NEW, NEW]
    [problem] = manifest.problems
    assert (problem.lockers, problem.message) == (lockers[:1], "Its forecast failed. ZeroDivisionError: injected")


@pytest.mark.parametrize(
    ("function", "step"), [("Prepare", "list"), ("Prepare", "split"), ("Prepare", "gather"), ("Dwell", "fit")]
)
def test_step_for_the_whole_network_that_keeps_crashing_fails_the_run(aws, stack, function, step):
    before(stack, f"{function}Function", crash, step=step)

    manifest, ended = execution(aws, stack, at=TONIGHT)

    assert (manifest.status, ended["status"]) == ("failed", "FAILED")
    assert [each.message for each in manifest.problems] == ["RuntimeError: injected"]
    assert plan_items(stack) == []


def header_only(stack):
    stack.bucket.write("input/parcels.csv", stack.bucket.read("input/parcels.csv").partition(b"\n")[0])


def not_a_log(stack):
    stack.bucket.write("input/parcels/more.parquet", b"not Parquet")


def no_lockers(stack):
    stack.bucket.s3.delete_object(Bucket=stack.bucket.name, Key="input/lockers.csv")


@pytest.mark.parametrize(
    ("spoil", "trigger", "words"),
    [
        (header_only, {"at": TONIGHT}, "no row"),
        (not_a_log, {"at": TONIGHT}, "parcels/more.parquet"),
        (no_lockers, {"at": TONIGHT}, "has no lockers.csv"),
        (None, {"at": TONIGHT + timedelta(days=60)}, "The log is stale"),
        (None, {"at": LAST_NIGHT, "as_of": LAST_DAY}, "has not ended at every locker"),
    ],
)
def test_unusable_input_publishes_nothing_and_fails_the_execution(aws, stack, spoil, trigger, words):
    if spoil:
        spoil(stack)

    manifest, ended = execution(aws, stack, **trigger)

    assert (manifest.status, ended["status"]) == ("failed", "FAILED")
    assert words in manifest.problems[0].message
    assert "Error: " not in manifest.problems[0].message
    assert plan_items(stack) == aws.pauses == []


def test_trigger_that_makes_no_sense_is_refused(stack):
    with pytest.raises(LockercapError, match="could not start"):
        stack.run(at=TONIGHT, as_of="yesterday")
    assert stack.runs() == []


def test_doubled_trigger_runs_once_and_a_slower_older_run_overwrites_nothing(aws, stack, lockers):
    waiting, newer_is_done, fits = threading.Event(), threading.Event(), []

    def wait(event):
        waiting.set()
        assert newer_is_done.wait(600)

    before(stack, "PublishFunction", wait, step="publish", run=OLD, shard=0)
    before(stack, "ForecastFunction", fits.append, step="fit", run=NEW)
    try:
        older = stack.start(at=LAST_NIGHT)
        assert waiting.wait(600)
        for twin in [stack.start(at=TONIGHT), stack.start(at=TONIGHT)]:
            stack.wait(*twin)
        newer = [item for item in plan_items(stack) if item["sk"]["S"] == "current"]
    finally:
        newer_is_done.set()
    slower = stack.wait(*older)

    assert len(fits) == 1
    assert stack.manifest(NEW).published == 3
    assert slower.superseded >= 2
    assert runs_in_force(stack, lockers) == [NEW] * 3
    assert [item for item in plan_items(stack) if item["sk"]["S"] == "current"] == newer

    everything = plan_items(stack), stack.bucket.sizes("")
    assert json.loads(execution(aws, stack, at=TONIGHT)[1]["output"]) == {"run": NEW, "repeat": True}
    assert (plan_items(stack), stack.bucket.sizes("")) == everything
