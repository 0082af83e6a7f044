"""The deployed handlers and `lockercap resend`, on one stack that has had no run."""

import json

import pytest
from typer.testing import CliRunner

from lockercap.cli.app import build_app
from lockercap.local.api_gateway import http_event
from lockercap.local.stack import LocalStack
from lockercap.local.template import ROOT
from tests.aws.runs import metrics_in


@pytest.fixture(scope="module")
def stack(aws):
    stack = LocalStack(aws)
    assert stack.invoke("ApiFunction", example("api"))["statusCode"] == 200
    return stack


def example(name):
    return json.loads((ROOT / "events" / f"{name}.json").read_text())


def ask(stack, parcel_id):
    body = json.dumps({"parcel_id": parcel_id, "ship_option": "standard"}).encode()
    return json.loads(stack.invoke("ApiFunction", http_event("POST", "/lockers/example/requests", body))["body"])


def live_log(stack):
    return b"".join(map(stack.bucket.read, stack.bucket.sizes("input/parcels/live/"))).decode()


def test_a_cautious_decision_says_so_in_the_metric_that_has_the_alarm(stack, capsys):
    assert ask(stack, "first")["cautious"]
    assert metrics_in(capsys.readouterr().out) == {
        ("lockercap/lockercap", "api", "Accepted"): 1,
        ("lockercap/lockercap", "api", "CautiousDecisions"): 1,
    }
    stack.invoke("ApiFunction", http_event("GET", "/lockers/example"))
    assert metrics_in(capsys.readouterr().out) == {}


def test_the_example_of_a_stream_record_is_exported(stack):
    assert stack.invoke("ExportFunction", example("export")) == {"records": 1}
    assert "example-1,example,standard,,rejected,2026-01-08," in live_log(stack)


def test_resend_writes_what_the_stream_never_brought(aws, stack):
    ask(stack, "dropped")
    assert "dropped" not in live_log(stack)
    result = CliRunner().invoke(build_app(), ["resend", "--local", aws.url.rpartition(":")[2]])
    assert result.exit_code == 0 and "dropped,example,standard,,accepted" in live_log(stack)
