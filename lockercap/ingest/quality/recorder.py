"""Keeping the quality report while rows are read."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from typing import TypeAlias

from lockercap.ingest.quality.report import EXAMPLES, Example, Finding, Quality, TableCount
from lockercap.ingest.quality.rules import MERGED, RULES, SET_ASIDE

Place: TypeAlias = tuple[str, int, str]
"""A file, a row in it, and the value that matters."""
Watch: TypeAlias = Callable[[str, str, Sequence[Place]], None]
"""Called with a table, a rule and every row that meets it; the report itself keeps only a few examples."""

_PARTS_HELD = 500


class QualityRecorder:
    def __init__(self, watch: Watch | None = None) -> None:
        self._watch = watch
        self._parts: list[Quality] = []

    def add(self, table: str, rule: str, places: Sequence[Place], why: Callable[[str], str] | None = None) -> None:
        """Note rows that meet a rule, and count them if it merges them or sets them aside. `why` explains a value."""
        if not places:
            return
        if self._watch:
            self._watch(table, rule, places)
        first = heapq.nsmallest(EXAMPLES, places)
        # Where rows have no id, they are named by their place, which an example gives already.
        first = [(file, row, "" if value == f"{file}:{row}" else value) for file, row, value in first]
        examples = tuple(Example(file, row, value[:80], why(value) if why else "") for file, row, value in first)
        self._keep(Quality(findings=(Finding(table, rule, len(places), examples),)))
        if RULES[rule].treatment == SET_ASIDE:
            self.count(table, set_aside=len(places))
        elif RULES[rule].treatment == MERGED:
            self.count(table, merged=len(places))

    def count(self, table: str, **counts: int) -> None:
        self._keep(Quality(tables=(TableCount(table, **counts),)))

    def quality(self) -> Quality:
        return Quality.join(self._parts)

    def _keep(self, part: Quality) -> None:
        self._parts.append(part)
        if len(self._parts) > _PARTS_HELD:
            self._parts = [self.quality()]
