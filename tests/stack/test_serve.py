"""`lockercap serve` from an installed wheel, and `sam local invoke` against it."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from lockercap.local.api_gateway import http_event
from lockercap.local.environment import pointed_at
from lockercap.local.template import read_template
from tests.aws.runs import locker_ids, write_network
from tests.stack.tools import EVENTS, ROOT, free_port, listening, sam

pytestmark = pytest.mark.stack


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    uv, pins = [sys.executable, "-m", "uv", "--quiet"], ROOT / "requirements/dev.txt"
    subprocess.run([*uv, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "venv"], check=True)
    [wheel] = folder.glob("*.whl")
    subprocess.run([*uv, "pip", "install", "--python", folder / "venv", "-c", pins, f"{wheel}[local]"], check=True)

    program, data, env_file = folder / "venv/bin/lockercap", write_network(folder / "data"), folder / "env.json"
    port, aws_port = free_port(), free_port()
    options = ["--port", str(port), "--aws-port", str(aws_port), "--now", "2026-01-05T03:00", "--env-file", env_file]
    with listening([program, "serve", data, *options], port, {}) as server:
        while get(port, "/health")[0] != 200:
            assert server.poll() is None
            time.sleep(0.5)
        yield SimpleNamespace(program=program, data=data, port=port, aws_port=aws_port, env_file=env_file)


def get(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", path)
    reply = connection.getresponse()
    return reply.status, json.loads(reply.read())


def test_routes_and_commands_give_the_same_plan(served):
    locker = locker_ids(served.data)[0]
    command = [served.program, "lookup", locker, "--json", "--local", str(served.aws_port)]

    looked_up = json.loads(subprocess.run(command, capture_output=True, check=True, cwd=served.data).stdout)

    assert (looked_up["run"], looked_up["as_of"]) == ("20260105T030000Z", "2026-01-04")
    assert get(served.port, f"/lockers/{locker}/reservations")[1]["reservations"] == looked_up["reservations"]


def test_env_file_sets_only_what_the_template_names(served):
    """SAM drops any other variable, and a function without the endpoint would call AWS itself."""
    shared, resources = (template := read_template())["Globals"]["Function"], template["Resources"]
    for name, variables in json.loads(served.env_file.read_text()).items():
        own = resources[name]["Properties"].get("Environment", {"Variables": {}})
        assert variables.keys() == shared["Environment"]["Variables"].keys() | own["Variables"].keys()
        assert variables["AWS_ENDPOINT_URL"] == f"http://host.docker.internal:{served.aws_port}"


@pytest.fixture(scope="module")
def docker_system():
    sockets = Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock"
    if not shutil.which("docker") or not (os.environ.get("DOCKER_HOST") or any(each.exists() for each in sockets)):
        pytest.skip("`sam local invoke` needs a Docker engine, and this machine has none.")
    answer = subprocess.run(["docker", "info", "--format", "{{.OperatingSystem}}"], capture_output=True, text=True)
    if answer.returncode:
        pytest.skip(f"`sam local invoke` needs a Docker engine: {answer.stderr.strip()}")
    return answer.stdout


def local_invoke(served, function, event):
    with pointed_at(f"http://127.0.0.1:{served.aws_port}"):
        output = sam("local", "invoke", function, "--event", event, "--env-vars", served.env_file)
    return json.loads(output.splitlines()[-1])


def test_sam_local_invoke_runs_a_function_in_lambdas_image(docker_system, served, tmp_path):
    (tmp_path / "event.json").write_text(json.dumps(http_event("GET", "/openapi.json")))
    assert local_invoke(served, "ApiFunction", tmp_path / "event.json")["statusCode"] == 200


def test_sam_local_invoke_takes_every_event_to_the_local_stack(docker_system, served):
    if "Docker Desktop" not in docker_system:
        pytest.skip("Only Docker Desktop lets a container reach a server on this machine's loopback.")
    for path in EVENTS:
        reply = local_invoke(served, f"{path.stem.title()}Function", path)
        assert "errorType" not in reply and reply.get("statusCode", 200) == 200
