"""The servers behind `lockercap serve`: the AWS emulator, the stack in it, the HTTP API and the stream poller."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from lockercap.aws.bucket_layout import RunKeys
from lockercap.aws.manifest import Manifest
from lockercap.aws.run_context import RunContext
from lockercap.aws.upload import upload
from lockercap.evaluation.sample import sample_network
from lockercap.files import write_text
from lockercap.local.api_gateway import serve_http
from lockercap.local.emulator import Emulator, aws_emulator
from lockercap.local.stack import LocalStack
from lockercap.local.stream_poller import StreamPoller


@dataclass(frozen=True)
class Served:
    """A running local stack, with the URL of its routes and the service's clock."""

    aws: Emulator
    stack: LocalStack
    routes_url: str
    start: datetime
    """The time on the service's clock at start-up. The first run is named after it."""
    clock_shift: timedelta
    """The service's clock minus the real one."""

    def now(self) -> datetime:
        return datetime.now(UTC) + self.clock_shift

    def plan(self, data: str | None) -> Manifest:
        """Upload the data, or a sample network that ends yesterday, and plan from the end of its log."""
        with tempfile.TemporaryDirectory() as folder:
            if data is None:
                sample_network(end=self.start.date() - timedelta(days=1), trial_days=0).write(folder)
            upload(self.stack.bucket, data or folder)
        return self.stack.run(at=self.start, as_of="log")

    def write_env_file(self, path: Path) -> None:
        """Write the JSON for `sam local invoke --env-vars`, with an endpoint that a container can reach."""
        endpoint = {"AWS_ENDPOINT_URL": self.aws.url.replace("127.0.0.1", "host.docker.internal")}
        variables = {name: self.stack.variables(name) | endpoint for name in self.stack.handlers}
        write_text(json.dumps(variables, indent=2) + "\n", path)

    def fresh_time(self, manifest: Manifest) -> str | None:
        """A value for `--now` at which a run's stale plans would be fresh; None if they are fresh already."""
        if manifest.as_of is None or self.stack.bucket.load(RunContext, RunKeys(manifest.run).context).is_fresh:
            return None
        return f"{manifest.as_of + timedelta(days=1)}T12:00"


@contextmanager
def serving(port: int, aws_port: int, now: datetime | None = None) -> Iterator[Served]:
    """Run the local stack until the block ends. The routes answer at once, and /health is 200 once there is a plan."""
    with aws_emulator(aws_port) as aws:
        os.environ.setdefault("POWERTOOLS_LOG_LEVEL", "ERROR")
        os.environ.setdefault("POWERTOOLS_METRICS_DISABLED", "true")
        stack = LocalStack(aws)
        export = partial(stack.invoke, "ExportFunction")
        poller = StreamPoller(
            aws.client("dynamodb"), aws.client("dynamodbstreams"), stack.outputs["LedgerTable"], export
        )
        with serve_http(partial(stack.invoke, "ApiFunction"), port) as url, poller.running():
            real = datetime.now(UTC)
            served = Served(aws, stack, url, now or real, (now or real) - real)
            stack.set_clock(served.now)
            yield served
