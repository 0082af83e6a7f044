"""Pooling rare ship options into one, so that few are planned apart.

Memory grows with the number of options, and any caller of the service can add one.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    # Admission imports this module, and settings would bring pydantic with them.
    from lockercap.domain.settings import Settings

POOL = "(other)"
"""The one option that all the rare ones are planned as."""
MOST_OPTIONS = 12
"""The most options that are planned apart, the pool included."""
POOLING_DAYS = 91
"""An option is rare or not by its requests in this many days."""


def planned_options(requests: Mapping[str, int], settings: Settings) -> tuple[str, ...]:
    """All the options if they are few. Otherwise the pool, those that the settings name, and the most asked for."""
    if len(requests) <= MOST_OPTIONS:
        return tuple(sorted(requests))
    named = {name.casefold() for name in (*settings.weights, *settings.speed_order, *settings.returns)}
    ranked = sorted(requests.keys() - {POOL}, key=lambda name: (name.casefold() not in named, -requests[name], name))
    return tuple(sorted([POOL, *ranked[: MOST_OPTIONS - 1]]))
