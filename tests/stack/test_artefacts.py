"""The built functions, each in a process of its own, on the local stack's bucket and tables."""

import json
from contextlib import ExitStack

import fastparquet
import pandas as pd
import pytest

from lockercap.aws.bucket_layout import LIVE_PARCELS, RunKeys, run_name
from lockercap.aws.upload import upload
from lockercap.local.api_gateway import http_event
from lockercap.local.stack import LocalStack
from tests.aws.runs import LAST_DAY, TONIGHT, locker_ids, planned_by_command, published, write_network
from tests.local.fixtures import aws  # noqa: F401
from tests.stack.runtime import built_function
from tests.stack.tools import EVENTS

pytestmark = pytest.mark.stack

KEYS = RunKeys(run_name(TONIGHT))
OUTPUTS = {
    "prepare": KEYS.history(0),
    "forecast": KEYS.predictions("forecast", 0),
    "dwell": KEYS.predictions("dwell", 0),
    "solve": KEYS.plans(0),
    "reconcile": KEYS.result("reconcile", 0),
    "publish": KEYS.result("publish", 0),
    "export": LIVE_PARCELS,
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """It needs each library of the layers: Parquet, public holidays, sizes and closures."""
    folder = write_network(tmp_path_factory.mktemp("network"), sizes=True, closures=True, capacity=(8, 12))
    fastparquet.write(str(folder / "parcels.parquet"), pd.read_csv(folder / "parcels.csv", dtype=object))
    (folder / "parcels.csv").unlink()
    (folder / "lockercap.toml").write_text('country = "FR"\n[weights]\neconomy = 0.5\n')
    return folder


@pytest.fixture(scope="module")
def stack(aws, data):  # noqa: F811
    stack = LocalStack(aws, LockersPerShard=2)
    upload(stack.bucket, data)
    with ExitStack() as running:
        for name in stack.handlers:
            invoke = running.enter_context(built_function(name, stack.variables(name)))
            stack.handlers[name] = lambda event, context, invoke=invoke: invoke(event)
        yield stack


@pytest.fixture(scope="module")
def manifest(stack):
    return stack.run(at=TONIGHT)


def test_built_functions_publish_what_the_command_plans(stack, manifest, data, tmp_path):
    assert (manifest.status, manifest.problems) == ("published", [])
    assert published(stack, locker_ids(data)) == planned_by_command(data, tmp_path, LAST_DAY)


def test_built_service_decides_a_request(stack, manifest, data):
    body = json.dumps({"parcel_id": "new", "ship_option": "economy"}).encode()
    reply = stack.invoke("ApiFunction", http_event("POST", f"/lockers/{locker_ids(data)[0]}/requests", body))
    assert json.loads(reply["body"])["decision"] in ("accepted", "rejected")


@pytest.mark.parametrize("path", EVENTS, ids=lambda path: path.name)
def test_event_goes_through_its_function(stack, manifest, path):
    if output := OUTPUTS.get(path.stem):
        stack.bucket.s3.delete_object(Bucket=stack.bucket.name, Key=output)
        assert not stack.bucket.sizes(output)

    reply = stack.invoke(f"{path.stem.title()}Function", json.loads(path.read_text()))

    assert stack.bucket.sizes(output) if output else reply["statusCode"] == 200
