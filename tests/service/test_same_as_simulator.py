"""Days of traffic through the deployed routes, with the state machine's runs between, against `lockercap simulate`."""

import csv
import json
from collections import Counter
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from lockercap.aws.upload import upload
from lockercap.domain.clock import NEVER, date_of, day_of, wall_clock
from lockercap.domain.locker import smallest_free_door
from lockercap.domain.state import INSIDE
from lockercap.evaluation.sample import sample_network
from lockercap.evaluation.simulation import prepare_experiment
from lockercap.ingest import read_dataset
from lockercap.local.api_gateway import http_event
from lockercap.local.stream_poller import StreamPoller
from lockercap.planning.opening_state import open_cohorts
from tests.commands import run

ZONE = "America/Chicago"
STEPS = ("removed", "cancelled", "requested", "delivered")
"""In the order that they take within one second."""


def instant(time):
    return wall_clock(time).replace(tzinfo=ZoneInfo(ZONE))


class Operator:
    """Checkout and the lockers' doors: all that they know of lockercap is its routes."""

    def __init__(self, stack, truth, start):
        self.stack, self.truth, self.now, self.decisions = stack, truth, None, {}
        stack.set_clock(lambda: self.now)
        known = truth.as_known(start - 1, 30)
        opening = {known.parcels.parcel_id[row]: cohort for row, cohort in open_cohorts(known).items()}
        self.coming = {name for name, cohort in opening.items() if cohort.stage != INSIDE}
        self.doors = {locker.locker_id: {} for locker in truth.lockers}
        for name, number in zip(known.parcels.parcel_id, known.parcels.locker, strict=True):
            if name in opening and name not in self.coming:
                locker = truth.lockers[number]
                self.doors[locker.locker_id][name] = locker.sizes.index(opening[name].size)

    def work(self, day):
        times = [getattr(self.truth.parcels, step) for step in STEPS]
        today = [
            (at, step, row) for step, each in enumerate(times) for row, at in enumerate(each) if day <= at < day + 1
        ]
        for at, step, row in sorted(today):
            self.now = instant(at)
            rows = self.truth.parcels
            getattr(self, STEPS[step])(rows.parcel_id[row], self.truth.lockers[rows.locker[row]], row)

    def requested(self, name, locker, row):
        rows = self.truth.parcels
        answer = self.post(
            f"/lockers/{locker.locker_id}/requests",
            parcel_id=name,
            ship_option=self.truth.options[rows.option[row]],
            promised_date=None if rows.promised[row] == NEVER else str(date_of(rows.promised[row])),
            size=None if rows.size[row] < 0 else locker.sizes[rows.size[row]],
        )
        self.decisions[name] = answer["decision"], answer["reason"]
        if answer["decision"] == "accepted":
            self.coming.add(name)

    def cancelled(self, name, locker, row):
        if name in self.coming:
            self.post(f"/parcels/{name}/events", type="cancelled")

    def delivered(self, name, locker, row):
        if name in self.coming:
            doors, slots = self.doors[locker.locker_id], locker.working_slots(day_of(self.now))
            door = smallest_free_door(slots, Counter(doors.values()), max(self.truth.parcels.size[row], 0))
            self.post(f"/parcels/{name}/events", type="failed" if door is None else "delivered")
            if door is not None:
                doors[name] = door

    def removed(self, name, locker, row):
        if self.doors[locker.locker_id].pop(name, None) is not None:
            self.post(f"/parcels/{name}/events", type="removed")

    def post(self, path, **body):
        reply = self.stack.invoke("ApiFunction", http_event("POST", path, json.dumps(body).encode()))
        assert reply["statusCode"] == 200, reply
        return json.loads(reply["body"])


def simulated(folder, start, days):
    """The stack fits its models every night, so the simulator is told to as well."""
    out = folder.parent / "decisions.csv"
    arguments = ["simulate", folder, "--start", start, "--days", days, "--decisions", out]
    arguments += ["--policy", "lockercap", "--refit-nights", 1, "--workers", 1]
    run(*arguments)
    with out.open() as file:
        return {row["parcel_id"]: (row["decision"], row["reason"]) for row in csv.DictReader(file)}


def forget_the_future(path, start):
    log = pd.read_csv(path, dtype=str)
    for column in log.columns[log.columns.str.endswith("_at")]:
        log[column] = log[column].where(log[column] < str(start))
    log.dropna(subset="requested_at").to_csv(path, index=False)


def compare(aws, stack, folder, days, **design):
    """The decisions of the routes and of the simulator, by parcel."""
    sample = sample_network(trial_days=days, timezones=[ZONE], new_share=0, **design)
    sample.write(folder)
    expected = simulated(folder, sample.trial_start, days)
    dataset, start = read_dataset(folder), day_of(sample.trial_start)
    truth = prepare_experiment(dataset.history, dataset.settings, start, days).history
    forget_the_future(folder / "parcels.csv", sample.trial_start)

    upload(stack.bucket, folder)
    operator = Operator(stack, truth, start)
    clients = aws.client("dynamodb"), aws.client("dynamodbstreams")
    poller = StreamPoller(*clients, stack.outputs["LedgerTable"], lambda event: stack.invoke("ExportFunction", event))
    for day in range(start, start + days):
        poller.drain()
        manifest = stack.run(at=instant(day))
        assert (manifest.status, manifest.as_of) == ("published", date_of(day) - timedelta(days=1)), manifest
        assert manifest.ledger["added"] == manifest.ledger["mended"] == 0
        operator.work(day)
    return operator.decisions, expected


@pytest.mark.parametrize(
    ("days", "design"),
    [
        (3, {"lockers": 1, "weeks": 4, "capacity": (30, 30), "load": (1.3, 1.3)}),
        pytest.param(8, {"lockers": 3, "weeks": 8, "capacity": (14, 30), "load": (1, 1.6)}, marks=pytest.mark.stack),
    ],
    ids=["three days", "eight days"],
)
def test_the_routes_decide_as_the_simulator_does(aws, deploy, tmp_path, days, design):
    shared = {"sizes": True, "weights": {"economy": 0.5}, "end": date(2025, 10, 23)}
    decisions, expected = compare(aws, deploy(), tmp_path / "data", days, **shared | design)
    assert decisions == expected
    counts = Counter(decision for decision, _ in decisions.values())
    assert min(counts["accepted"], counts["rejected"]) >= 5, counts
