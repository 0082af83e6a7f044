"""From the ledger's stream to the bucket, and back in through ingest."""

from datetime import timedelta

import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_REQUEST
from lockercap.domain.locker import Closure
from lockercap.ingest import read_dataset
from lockercap.local.stream_poller import StreamPoller
from lockercap.service.sync.export import export, resend
from lockercap.service.sync.reconcile import LedgerDrift
from tests.service.builders import START, TODAY, FolderBucket, in_days, live_files

UPLOADS = {
    "lockers.csv": "locker_id,capacity,timezone\nA,6,Europe/Paris\nB,1,Europe/Paris\n",
    "parcels.csv": "parcel_id,locker_id,ship_option,requested_at,delivered_at,removed_at\n"
    "old,A,express,2026-02-27 08:00,2026-02-28 11:00,\n",
}
NOW = TODAY + 10 / 24
"""START, in Paris."""


class Loop:
    def __init__(self, network, aws, folder):
        self.network, self.folder, self.s3 = network, folder, FolderBucket(folder)
        for name, text in UPLOADS.items():
            self.s3.put_object(Bucket="logs", Key=f"input/{name}", Body=text.encode())
        self.poller = StreamPoller(network.dynamodb, aws.client("dynamodbstreams"), "ledger", self.export)
        network.reconcile(self.read())

    def export(self, event):
        export((each["dynamodb"]["NewImage"] for each in event["Records"]), self.s3, "logs", self.network.now)

    def read(self):
        self.poller.drain()
        return read_dataset(self.folder / "input").history

    def rows(self, *columns):
        """By parcel and locker. A row that came twice would fail here."""
        history = self.read()
        rows = history.parcels
        keys = [
            (name, history.lockers[locker].locker_id) for name, locker in zip(rows.parcel_id, rows.locker, strict=True)
        ]
        assert len(set(keys)) == len(keys)
        return {key: tuple(getattr(rows, name)[row] for name in columns) for row, key in enumerate(keys)}

    def live_keys(self):
        return list(live_files(self.folder))


@pytest.fixture
def loop(on_dynamodb, aws, tmp_path):
    return Loop(on_dynamodb, aws, tmp_path)


def test_each_request_is_one_row_however_often_it_is_exported(loop):
    network, service = loop.network, loop.network.service
    for parcel, locker in [("=a", "B"), ("007", "B"), ("007", "A")]:
        network.ask(parcel, locker)
        loop.poller.drain()
    for parcel, kind in [("=a", "delivered"), ("007", "cancelled"), ("=a", "removed"), ("old", "removed")]:
        network.wait(hours=6)
        service.event(parcel, kind)
        loop.poller.drain()
    resend(network.dynamodb, "ledger", loop.s3, "logs", network.now)
    expected = {
        ("=a", "B"): (True, NOW, TODAY + 1, NEVER, NOW + 0.25, NOW + 0.75),
        ("007", "B"): (False, NOW, TODAY + 1, NEVER, NEVER, NEVER),
        ("007", "A"): (True, NOW, TODAY + 1, NOW + 0.5, NEVER, NEVER),
        ("old", "A"): (True, TODAY - 3 + 8 / 24, NEVER, NEVER, TODAY - 2 + 11 / 24, NOW + 1),
    }
    rows = loop.rows("accepted", "requested", "promised", "cancelled", "delivered", "removed")
    assert rows == {key: pytest.approx(row, abs=1e-7) for key, row in expected.items()}
    assert network.reconcile(loop.read()) == LedgerDrift()


def test_a_parcel_that_the_operator_uploads_too_is_one_row(loop):
    network = loop.network
    network.ask("a"), network.wait(days=1), network.service.event("a", "delivered")
    with (loop.folder / "input/parcels.csv").open("a") as upload:
        upload.write("a,A,Express,2026-03-02 10:01,2026-03-03 09:58,2026-03-03 17:00\n")
    rows = loop.rows("promised", "removed")
    assert len(rows) == 2 and rows["a", "A"] == pytest.approx((TODAY + 1, TODAY + 1 + 17 / 24), abs=1e-7)
    network.wait(days=1)
    assert network.reconcile(loop.read()) == LedgerDrift(mended=[("A", "a")]) and network.load() == (0, 1)


def test_odd_ids_come_back_from_the_log_unchanged(loop):
    names = ["NA", "null", "7", "007", "7.0", "1e5", "'=a", '="a"', 'a,"b";c', "-x", "né 東京", "ne\u0301 東京"]
    for name in names:
        loop.network.ask(name)
    assert {name for name, _ in loop.rows()} == {"old", *names}


def test_seeding_writes_nothing_back(loop):
    loop.poller.drain()
    assert loop.network.load() == (0, 1) and loop.live_keys() == []


def test_only_a_priced_decision_carries_the_failure_cost(loop):
    network = loop.network
    network.add("A", (6,), "lockercap"), network.add("B", (6,), "fcfs")
    network.ask("priced"), network.ask("cautious", ship_option="drone"), network.ask("baseline", "B")
    costs = {parcel: cost for (parcel, _), (cost,) in loop.rows("failure_cost").items()}
    planned = network.ledger.read(plans=["A"]).plans["A"].failure_cost
    assert costs == {"old": 0, "cautious": 0, "baseline": 0, "priced": pytest.approx(planned)} and planned > 0


def test_parcels_that_never_asked_or_went_elsewhere_reach_the_log(loop):
    network, service = loop.network, loop.network.service
    network.ask("redirected", "B"), network.ask("forced", "B")
    service.event("stray", "delivered", locker_id="A", ship_option="express")
    service.event("nameless", "delivered", locker_id="A")
    loop.poller.drain()
    service.event("redirected", "delivered", locker_id="A"), service.event("forced", "delivered", locker_id="B")
    rows = loop.rows("accepted", "cancelled", "delivered", "guessed")
    assert rows["stray", "A"] == rows["redirected", "A"] == pytest.approx((True, NEVER, NOW, GUESSED_REQUEST))
    assert rows["nameless", "A"] == rows["stray", "A"]
    assert rows["redirected", "B"] == (True, NEVER, NEVER, 0)
    assert loop.rows("failed", "second_attempt")["redirected", "B"] == pytest.approx((NOW, False))
    assert rows["forced", "B"] == pytest.approx((True, NEVER, NOW, 0))
    network.wait(hours=1)
    assert network.reconcile(loop.read()) == LedgerDrift() and network.load() == (0, 4)


def test_closures_reach_the_log_count_once_and_end_when_lifted(loop):
    network, service = loop.network, loop.network.service
    service.set_closure("A", "door 1", last_date=in_days(9), slots=1)
    service.set_closure("A", "door 2", last_date=in_days(9), slots=1)
    service.set_closure("A", "works", first_date=in_days(5), last_date=in_days(6))
    network.wait(days=2)
    history = loop.read()
    assert history.lockers[0].working_slots(TODAY + 9) == (4,)
    assert Closure(TODAY + 5, TODAY + 6, announced=pytest.approx(NOW, abs=1e-7)) in history.lockers[0].closures
    network.reconcile(history)
    assert [each.closure_id for each in service.closures("A").closures] == ["door 1", "door 2", "works"]

    service.lift_closure("A", "door 1"), service.lift_closure("A", "works")
    locker = loop.read().lockers[0]
    assert [locker.working_slots(TODAY + day) for day in (1, 2)] == [(4,), (5,)] and not locker.is_shut(TODAY + 5)


def test_a_batch_that_fails_is_offered_again_and_a_lost_one_can_be_resent(loop, monkeypatch):
    loop.network.ask("a")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(loop.s3, "put_object", lambda **_: 1 / 0)
        loop.poller.drain()
    assert ("a", "A") in loop.rows()
    (loop.folder / loop.live_keys()[0]).unlink()
    assert ("a", "A") not in loop.rows()
    assert resend(loop.network.dynamodb, "ledger", loop.s3, "logs", START + timedelta(days=5)) == 1
    assert ("a", "A") in loop.rows() and loop.live_keys()[0].startswith("input/parcels/live/2026-03-07/")
