"""Parsing of single cells: whitespace, null markers and numbers."""

from __future__ import annotations

import math
import re
import unicodedata

from lockercap.files.spreadsheet import unguarded

BLANKS = frozenset(
    {"", "null", "(null)", "\\n", "n/a", "#n/a", "na", "<na>", "n.a.", "nan", "nat", "none", "nil", "(blank)", "?"}
    | {"-", "--", "---", "\u2013", "\u2014"}
)
"""Null markers, in `name_key` form. They are never applied to ids."""
UNREADABLE_NUMBER = -1.0

_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_THOUSANDS_SPACE = re.compile(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3})")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WITH_MARK = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3})(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,3})?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?(?:[eE][-+]?[0-9]{1,3})?"),
}


def plain(cell: str) -> str:
    """A cell without surrounding whitespace, or the ="..." or apostrophe that keeps it text in a spreadsheet."""
    text = cell.strip().strip(_INVISIBLE).strip().replace("\u00a0", " ")
    formula = _TEXT_FORMULA.fullmatch(text)
    return formula[1] if formula else unguarded(text)


def number(text: str, decimal_mark: str = "") -> float:
    """Parse a number of 0 or more, or return `UNREADABLE_NUMBER`. With no `decimal_mark`, "." is tried before ","."""
    digits = _THOUSANDS_SPACE.sub("", unicodedata.normalize("NFKC", text).removeprefix("+"))
    for mark in decimal_mark or ".,":
        if _WITH_MARK[mark].fullmatch(digits):
            try:
                value = float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
            except ValueError:
                break
            return value if math.isfinite(value) else UNREADABLE_NUMBER
    return UNREADABLE_NUMBER


def ambiguous_mark(text: str) -> str:
    """The separator in a number such as 1,234 or 45.000, where it may mark thousands or decimals; else ""."""
    match = _AMBIGUOUS.fullmatch(text)
    return match[1] if match else ""


def proven_decimal_mark(text: str) -> str:
    """The decimal mark, if the number can be parsed with only one of "." and ","; else ""."""
    fitting = [mark for mark in ".," if number(text, mark) != UNREADABLE_NUMBER]
    return fitting[0] if len(fitting) == 1 else ""
