"""Single cells: ids, words for nothing, and numbers."""

from __future__ import annotations

import math
import re
import unicodedata

from lockercap.files.spreadsheet import unguarded

BLANKS = frozenset(
    {"", "null", "(null)", "\\n", "n/a", "#n/a", "na", "<na>", "n.a.", "nan", "nat", "none", "nil", "(blank)", "?"}
    | {"-", "--", "---", "\u2013", "\u2014"}
)
"""As `name_key` spells them. They are never applied to ids."""
UNREADABLE_NUMBER = -1.0

_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_SPACING = re.compile(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3})")
_EITHER = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WITH_MARK = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3})(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,3})?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?(?:[eE][-+]?[0-9]{1,3})?"),
}


def plain(cell: str) -> str:
    """Without the spaces around it, or what was added to keep it text in a spreadsheet."""
    text = cell.strip().strip(_INVISIBLE).strip().replace("\u00a0", " ")
    formula = _TEXT_FORMULA.fullmatch(text)
    return formula[1] if formula else unguarded(text)


def number(text: str, decimal_mark: str = "") -> float:
    """A number of 0 or more, or UNREADABLE_NUMBER. With no mark given, the point is tried before the comma."""
    digits = _SPACING.sub("", unicodedata.normalize("NFKC", text).removeprefix("+"))
    for mark in decimal_mark or ".,":
        if _WITH_MARK[mark].fullmatch(digits):
            try:
                value = float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
            except ValueError:
                break
            return value if math.isfinite(value) else UNREADABLE_NUMBER
    return UNREADABLE_NUMBER


def doubtful_mark(text: str) -> str:
    """The mark in a number such as 1,234 or 45.000, which may part thousands or decimals; otherwise nothing."""
    either = _EITHER.fullmatch(text)
    return either[1] if either else ""


def shown_decimal_mark(text: str) -> str:
    """The only decimal mark with which a number can be read, or nothing."""
    fitting = [mark for mark in ".," if number(text, mark) != UNREADABLE_NUMBER]
    return fitting[0] if len(fitting) == 1 else ""
