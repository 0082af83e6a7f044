"""`lockercap serve`: run the whole stack in a local emulator."""

from __future__ import annotations

import signal
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from lockercap.cli.extras import needing_extra
from lockercap.cli.run_summary import show_run
from lockercap.cli.terminal import say, warn
from lockercap.domain.errors import InputError


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="The stack")(serve)


def serve(
    data: Annotated[
        str | None, typer.Argument(help="A folder with the tables, or a lockercap.toml; by default, a sample network.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For the locker service's routes.")] = 8000,
    aws_port: Annotated[int, typer.Option(min=0, max=65535, help="For boto3 and the AWS CLI; 0 takes a free one.")] = 0,
    now: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%dT%H:%M%z", "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d"],
            metavar="TIME",
            help="Start the service's clock here, such as 2025-10-27T12:00, to try an old log. UTC unless it says.",
        ),
    ] = None,
    env_file: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Write the file that `sam local invoke --env-vars` takes.")
    ] = None,
) -> None:
    """Run the whole stack on this machine, with no AWS account: plan once, then serve until stopped."""
    if data and data.startswith("s3://"):
        raise InputError("The local stack cannot reach AWS. Copy the tables to a folder, and serve that.")
    with needing_extra("local"):
        from lockercap.local.environment import client_variables
        from lockercap.local.serving import serving

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    start = now.replace(tzinfo=now.tzinfo or UTC) if now else None
    with suppress(KeyboardInterrupt), serving(port, aws_port, start) as served:
        if env_file:
            served.write_env_file(env_file)
        say(f"Planning {data or 'a synthetic sample network'} ...")
        manifest = served.plan(data)
        show_run(manifest)
        if manifest.status == "failed":
            raise typer.Exit(1)
        if hint := served.fresh_time(manifest):
            warn(f"This log is old, so decisions are cautious. To decide by its plan, add --now {hint}.")
        say(f"\nRoutes: {served.routes_url}   (try {served.routes_url}/openapi.json)", "bold")
        say(f"Commands: lockercap status --local {served.aws.url.rpartition(':')[2]}")
        say("AWS: export " + " ".join(f"{name}={value}" for name, value in client_variables(served.aws.url).items()))
        say("Everything is in memory, and is lost when you stop this with Ctrl-C.")
        threading.Event().wait()
