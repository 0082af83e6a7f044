"""How long work tells its caller where it is. The library itself prints nothing."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the name of a step, how much of it is done, and how much there is."""


def quietly(step: str, done: int, total: int) -> None:
    """A `Progress` that reports nothing."""
