"""`lockercap resend`: export the whole ledger to the bucket again."""

from __future__ import annotations

from datetime import UTC, datetime

import typer

from lockercap.cli.commands.stack import Local, Stack, deployed
from lockercap.cli.terminal import say


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="The stack")(resend)


def resend(stack: Stack = "lockercap", local: Local = None) -> None:
    """Write the ledger's decisions and events to the bucket again, as after dead letters. Nothing counts twice."""
    with deployed(stack, local) as deployment:
        from lockercap.service.sync import export

        bucket, table = deployment.bucket, deployment.outputs["LedgerTable"]
        records = export.resend(deployment.plans.dynamodb, table, bucket.s3, bucket.name, datetime.now(UTC))
    say(f"Parcels and closures written to s3://{bucket.name}/input/: {records}.")
