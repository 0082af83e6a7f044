"""`lockercap init`: draft the mapping for an operator's own export."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from lockercap.cli.terminal import say
from lockercap.domain.errors import InputError
from lockercap.files import write_text


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    file: Annotated[
        Path, typer.Argument(help="An export of parcels, events or lockers: a file, or a folder of parts.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the draft. By default, beside the export.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the draft's file if it exists.")] = False,
) -> None:
    """Draft a lockercap.toml that maps an export's own columns."""
    from lockercap.ingest.config.toml_file import CONFIG_NAME
    from lockercap.ingest.drafting.export import table_of
    from lockercap.ingest.drafting.toml_writer import draft_config

    if not file.exists():
        raise InputError(f"{file} does not exist. Give an export of parcels, events or lockers.")
    config = out or table_of(file).parent / CONFIG_NAME
    if config.suffix != ".toml":
        raise InputError(f"--out must name a .toml file, such as {config / CONFIG_NAME}.")
    if config.exists() and not force:
        raise InputError(f"{config} exists already. Add --force to replace it, or choose another file with --out.")
    draft = draft_config(file, config)
    write_text(draft, config)
    say(draft)
    say(f"Wrote {config}. Settle the lines marked CHECK, then run: lockercap check {config}", "bold")
