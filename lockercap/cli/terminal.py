"""Tables, messages and progress bars. Users' text is never read as markup or as control codes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress as Bars
from rich.progress import TaskID
from rich.table import Table
from rich.text import Text

from lockercap.domain.progress import Progress

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_IN_A_PIPE = 160


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL_CODES.sub(lambda code: repr(code.group())[1:-1], str(value)), style)


def say(message: str, style: str = "") -> None:
    """Print a message on standard output, in a Rich style such as "bold"."""
    Console(highlight=False).print(_text(message, style), soft_wrap=True)


def complain(message: str, label: str = "Error") -> None:
    """Print a labelled message on standard error."""
    Console(stderr=True, highlight=False).print(Text(f"{label}: ", "bold red") + _text(message), soft_wrap=True)


def warn(*messages: str) -> None:
    """Print each message on standard error, as a warning."""
    for message in messages:
        complain(message, "Warning")


def show_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Print a table, with the first `text_columns` aligned left and the figures after them right."""
    table = Table(
        title=_text(title, "bold"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        show_edge=False,
    )
    for number, header in enumerate(headers):
        table.add_column(_text(header), justify="left" if number < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    console = Console()
    (console if console.is_terminal else Console(width=_WIDTH_IN_A_PIPE)).print(table, "")


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a `Progress` that draws a bar for each step on standard error, if that is a terminal."""
    console = Console(stderr=True)
    with Bars(console=console, transient=True, disable=not console.is_terminal) as bars:
        tasks: dict[str, TaskID] = {}

        def report(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(step)
            bars.update(tasks[step], completed=done, total=total)

        yield report
