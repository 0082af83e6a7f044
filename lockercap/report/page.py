"""The document as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from lockercap.files import write_text
from lockercap.report import formatting, verdict
from lockercap.report.caveats import caveats
from lockercap.report.document import Document

_SCRIPTS = ("common", "charts", "policies", "table", "locker", "forecasts", "main")
_LABELS = {
    "lockercap": "lockercap",
    "paper": "Published method",
    "proportion": "Proportion rule",
    "fcfs": "First come, first served",
    "forests_as_published": "Forests as published",
    "forest_as_published": "Forest as published",
    "additive_pickup": "Additive pickup",
    "four_week_mean": "Four-week mean",
    "four_week_shares": "Four-week shares",
    "proportion_rule": "Proportion rule",
    "same_day": "All leave the same day",
}


def write_report(document: Document, page: Path, json_file: Path | None = None) -> None:
    """Write the HTML page and, if `json_file` is given, the document itself."""
    write_text(render_page(document), page)
    if json_file:
        write_text(json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n", json_file)


def render_page(document: Document) -> str:
    """The page's HTML, with its styles, scripts and data inline."""
    scripts = [get_plotlyjs(), '"use strict";\n' + "\n".join(_static(f"{name}.js") for name in _SCRIPTS)]
    return (
        _environment()
        .get_template("page.html")
        .render(
            document,
            document=document,
            labels=_LABELS,
            answer=verdict.answer(document),
            tiles=verdict.tiles(document),
            warnings=verdict.warnings(document),
            at_equal_failure_rate=verdict.at_equal_failure_rate(document),
            caveats=caveats(document),
            style=Markup(_static("page.css")),
            scripts=map(Markup, scripts),
            content_policy=_content_policy(scripts),
        )
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("whole", "counted", "percent", "change", "interval", "decimal", "day"):
        environment.filters[name] = getattr(formatting, name)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def _content_policy(scripts: list[str]) -> str:
    """A content security policy under which only these scripts run and nothing is fetched, whatever a log holds."""
    # Browsers hash a script after making its line endings uniform.
    digests = (hashlib.sha256(script.replace("\r\n", "\n").encode()).digest() for script in scripts)
    allowed = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
