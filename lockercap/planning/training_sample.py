"""Choosing the lockers that the models learn from."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

from lockercap.domain.history import History
from lockercap.domain.settings import Settings


def training_lockers(locker_ids: Iterable[str], settings: Settings) -> frozenset[str]:
    """The lockers that models learn from. A hash picks them, so that the choice hardly moves as lockers are added."""
    order = sorted(locker_ids, key=lambda name: hashlib.sha256(f"{settings.seed}:{name}".encode()).digest())
    return frozenset(order[: settings.training_lockers])


def training_sample(history: History, chosen: frozenset[str] | None, settings: Settings) -> History:
    """The history of the training lockers alone.

    For a shard, `chosen` holds the network's training lockers. With None the history is taken to be the whole network.
    """
    ids = [each.locker_id for each in history.lockers]
    chosen = training_lockers(ids, settings) if chosen is None else chosen
    return history.select([number for number, name in enumerate(ids) if name in chosen])
