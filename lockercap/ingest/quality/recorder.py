"""Builds the quality report while rows are read."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from typing import TypeAlias

from lockercap.ingest.quality.report import EXAMPLES, Example, Finding, Quality, TableCount
from lockercap.ingest.quality.rules import MERGED, RULES, SET_ASIDE

RowRef: TypeAlias = tuple[str, int, str]
"""(file, row number, offending value): one row that met a rule."""
RuleListener: TypeAlias = Callable[[str, str, Sequence[RowRef]], None]
"""Called with a table, a rule and every row that meets it; the report itself keeps only a few examples."""

_MAX_PARTS = 500


class QualityRecorder:
    """Collects findings and row counts, in bounded memory, into a `Quality`."""

    def __init__(self, listener: RuleListener | None = None) -> None:
        self._listener = listener
        self._parts: list[Quality] = []

    def add(self, table: str, rule: str, row_refs: Sequence[RowRef], why: Callable[[str], str] | None = None) -> None:
        """Record rows that meet a rule, and count them if it merges them or sets them aside.

        `why` gives the explanation of an offending value, for the examples that are kept.
        """
        if not row_refs:
            return
        if self._listener:
            self._listener(table, rule, row_refs)
        first = heapq.nsmallest(EXAMPLES, row_refs)
        # Where rows have no id, they are named by their place, which an example gives already.
        first = [(file, row, "" if value == f"{file}:{row}" else value) for file, row, value in first]
        examples = tuple(Example(file, row, value[:80], why(value) if why else "") for file, row, value in first)
        self._append(Quality(findings=(Finding(table, rule, len(row_refs), examples),)))
        if RULES[rule].treatment == SET_ASIDE:
            self.count(table, set_aside=len(row_refs))
        elif RULES[rule].treatment == MERGED:
            self.count(table, merged=len(row_refs))

    def count(self, table: str, **counts: int) -> None:
        """Add to a table's counts. The keywords are fields of `TableCount`."""
        self._append(Quality(tables=(TableCount(table, **counts),)))

    def quality(self) -> Quality:
        """The report of all that has been recorded so far."""
        return Quality.join(self._parts)

    def _append(self, part: Quality) -> None:
        self._parts.append(part)
        if len(self._parts) > _MAX_PARTS:
            self._parts = [self.quality()]
