"""JSON text taken one value at a time, so that memory does not grow with the file."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from lockercap.domain.errors import InputError
from lockercap.ingest.formats import limits
from lockercap.ingest.formats.dataframes import cell_text
from lockercap.ingest.parsing.name_matching import quoted

_BLOCK_CHARACTERS = 2**19
_SPACE = re.compile("[ \t\r\n\ufeff\x1a\x1e]*")
"""With what is left between files that were joined end to end."""
_HINTS = {
    r"['\u2018\u2019\u201c\u201d]": 'Use straight double quotes (").',
    r"None|True|False": "Write null, true and false.",
    r"//|/\*|#": "JSON has no comments.",
    r"```": "Remove the lines of backticks around the text.",
}


class TooLongError(InputError):
    """A value is longer than a row may be. It can still be taken piece by piece."""


class _RepeatedKeyError(Exception):
    pass


class JsonText:
    """A position in a text. Numbers are given as text, so that a long id loses no digit."""

    def __init__(self, text: io.TextIOWrapper, name: str) -> None:
        self._stream, self.name = text, name
        self._text, self._at, self._is_whole = "", 0, False
        self._dropped = 0
        self._line, self._line_at = 1, 0
        self._decode = json.JSONDecoder(
            object_pairs_hook=_object,
            parse_int=str,
            parse_float=lambda text: cell_text(float(text)),
            parse_constant=lambda text: None if text == "NaN" else text,
        ).raw_decode

    @property
    def position(self) -> int:
        """How many characters have been taken."""
        return self._dropped + self._at

    @property
    def line(self) -> int:
        self._line += self._text.count("\n", self._line_at, self._at)
        self._line_at = self._at
        return self._line

    def next_letter(self) -> str:
        """Move past any space, and give the letter after it without taking it. Nothing at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._is_whole or len(self._text) - self._at > 2 * limits.ROW_CHARACTERS:
                return self._text[self._at : self._at + 1]
            self._read_on()

    def take(self, letter: str) -> bool:
        """Take the next letter if it is this one."""
        is_next = self.next_letter() == letter
        self._at += is_next
        return is_next

    def peek(self) -> tuple[Any, bool]:
        """The value at `next_letter`, without taking it; and whether it is the last thing in the text."""
        value, end = self._decoded()
        return value, self._is_whole and bool(_SPACE.fullmatch(self._text, end))

    def value(self) -> Any:
        """Take the value at `next_letter`."""
        value, self._at = self._decoded()
        return value

    def members(self, closing: str) -> Iterator[str]:
        """Step into the list or object at `next_letter`. Gives each member's first letter; the caller takes it."""
        self._at += 1
        while not self.take(closing):
            yield self.next_letter()
            if not self.take(",") and self.next_letter() != closing:
                raise self.fault(f"expecting ',' or '{closing}'")

    def key(self) -> str:
        """Take a member's name and its colon."""
        if self.next_letter() != '"':
            raise self.fault("expecting a name in double quotes")
        key: str = self.value()
        if not self.take(":"):
            raise self.fault("expecting ':'")
        return key

    def fault(self, cause: str) -> InputError:
        """The error for text that is not JSON at this position."""
        rest = self._text[self._at :].strip()
        if not rest:
            return InputError(f"{self.name}, line {self.line}: the JSON ends in mid-air. Export or copy it again.")
        hint = next((hint for sign, hint in _HINTS.items() if re.match(sign, rest)), "Mend it, or export it again.")
        near = quoted(rest.partition("\n")[0], 30)
        return InputError(f"{self.name}, line {self.line}: this is not valid JSON ({cause} at {near}). {hint}")

    def _decoded(self) -> tuple[Any, int]:
        try:
            value, end = self._decode(self._text, self._at)
        except json.JSONDecodeError as error:
            is_open = error.msg.startswith("Unterminated")
            if (len(self._text) if is_open else error.pos) - self._at > limits.ROW_CHARACTERS:
                raise self._too_long() from None
            raise self._explained(error, is_open) from None
        except RecursionError:
            raise InputError(f"{self.name}, line {self.line}: its lists or objects are nested too deeply.") from None
        except _RepeatedKeyError as error:
            raise InputError(
                f"{self.name}, line {self.line}: an object has two values for {quoted(str(error))}. Remove one."
            ) from None
        if end - self._at > limits.ROW_CHARACTERS:
            raise self._too_long()
        return value, end

    def _explained(self, error: json.JSONDecodeError, is_open: bool) -> InputError:
        before = self._text[self._at : error.pos]
        breaks_off = self._text[error.pos : error.pos + 1] in ("\n", "{") and before.rstrip().count("\n") == 0
        if breaks_off and (before.endswith("\n") or self._text[error.pos] == "\n"):
            return InputError(f"{self.name}, line {self.line}: the row breaks off. Mend it, or export it again.")
        self._at = len(self._text.rstrip()) if is_open else min(error.pos, max(self._at, len(self._text.rstrip())))
        return self.fault(error.msg[0].lower() + error.msg[1:].removesuffix(" at"))

    def _too_long(self) -> TooLongError:
        return TooLongError(
            f"{self.name}, line {self.line}: the row is longer than the limit of {limits.ROW_CHARACTERS:,} characters."
        )

    def _read_on(self) -> None:
        try:
            more = self._stream.read(_BLOCK_CHARACTERS)
        except UnicodeError:
            form = self._stream.encoding.upper()
            raise InputError(f"{self.name} is damaged {form} text. Save it again as UTF-8.") from None
        self._line, self._line_at = self.line, 0
        self._dropped += self._at
        self._text, self._at, self._is_whole = self._text[self._at :] + more, 0, len(more) < _BLOCK_CHARACTERS


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        for key in (key for key, value in pairs if found[key] != value):
            raise _RepeatedKeyError(key)
    return found
