"""An incremental JSON reader that takes one value at a time, so that memory does not grow with the file."""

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
"""Whitespace, and the control characters that are left between concatenated files."""
_HINTS = {
    r"['\u2018\u2019\u201c\u201d]": 'Use straight double quotes (").',
    r"None|True|False": "Write null, true and false.",
    r"//|/\*|#": "JSON has no comments.",
    r"```": "Remove the lines of backticks around the text.",
}


class TooLongError(InputError):
    """A value is longer than the limit for a row. It can still be read member by member."""


class _RepeatedKeyError(Exception):
    pass


class JsonStream:
    """A cursor in a stream of JSON text. Numbers are returned as text, so that a long id loses no digit."""

    def __init__(self, text: io.TextIOWrapper, name: str) -> None:
        self._stream, self.name = text, name
        self._text, self._at, self._is_at_eof = "", 0, False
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
        """How many characters have been consumed."""
        return self._dropped + self._at

    @property
    def line(self) -> int:
        """The line number at the cursor, from 1."""
        self._line += self._text.count("\n", self._line_at, self._at)
        self._line_at = self._at
        return self._line

    def next_char(self) -> str:
        """Skip whitespace and return the next character without consuming it; empty at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._is_at_eof or len(self._text) - self._at > 2 * limits.ROW_CHARACTERS:
                return self._text[self._at : self._at + 1]
            self._read_more()

    def take(self, char: str) -> bool:
        """Consume the next character if it is `char`, and say whether it was."""
        is_next = self.next_char() == char
        self._at += is_next
        return is_next

    def peek(self) -> tuple[Any, bool]:
        """The value at the cursor, without consuming it; and whether it is the last thing in the stream."""
        value, end = self._decoded()
        return value, self._is_at_eof and bool(_SPACE.fullmatch(self._text, end))

    def value(self) -> Any:
        """Consume and return the value at the cursor. Call `next_char` first, to skip whitespace."""
        value, self._at = self._decoded()
        return value

    def members(self, closing: str) -> Iterator[str]:
        """Enter the list or object at the cursor, and yield each member's first character.

        The caller must consume each member before it asks for the next.
        """
        self._at += 1
        while not self.take(closing):
            yield self.next_char()
            if not self.take(",") and self.next_char() != closing:
                raise self.syntax_error(f"expecting ',' or '{closing}'")

    def key(self) -> str:
        """Consume a member's name and its colon, and return the name."""
        if self.next_char() != '"':
            raise self.syntax_error("expecting a name in double quotes")
        key: str = self.value()
        if not self.take(":"):
            raise self.syntax_error("expecting ':'")
        return key

    def syntax_error(self, cause: str) -> InputError:
        """The error for invalid JSON at the cursor, with a hint where the mistake is a common one."""
        rest = self._text[self._at :].strip()
        if not rest:
            return InputError(f"{self.name}, line {self.line}: the JSON ends in mid-air. Export or copy it again.")
        hint = next(
            (hint for pattern, hint in _HINTS.items() if re.match(pattern, rest)), "Mend it, or export it again."
        )
        near = quoted(rest.partition("\n")[0], 30)
        return InputError(f"{self.name}, line {self.line}: this is not valid JSON ({cause} at {near}). {hint}")

    def _decoded(self) -> tuple[Any, int]:
        try:
            value, end = self._decode(self._text, self._at)
        except json.JSONDecodeError as error:
            is_unterminated = error.msg.startswith("Unterminated")
            if (len(self._text) if is_unterminated else error.pos) - self._at > limits.ROW_CHARACTERS:
                raise self._too_long() from None
            raise self._decode_error(error, is_unterminated) from None
        except RecursionError:
            raise InputError(f"{self.name}, line {self.line}: its lists or objects are nested too deeply.") from None
        except _RepeatedKeyError as error:
            raise InputError(
                f"{self.name}, line {self.line}: an object has two values for {quoted(str(error))}. Remove one."
            ) from None
        if end - self._at > limits.ROW_CHARACTERS:
            raise self._too_long()
        return value, end

    def _decode_error(self, error: json.JSONDecodeError, is_unterminated: bool) -> InputError:
        before = self._text[self._at : error.pos]
        breaks_off = self._text[error.pos : error.pos + 1] in ("\n", "{") and before.rstrip().count("\n") == 0
        if breaks_off and (before.endswith("\n") or self._text[error.pos] == "\n"):
            return InputError(f"{self.name}, line {self.line}: the row breaks off. Mend it, or export it again.")
        self._at = (
            len(self._text.rstrip()) if is_unterminated else min(error.pos, max(self._at, len(self._text.rstrip())))
        )
        return self.syntax_error(error.msg[0].lower() + error.msg[1:].removesuffix(" at"))

    def _too_long(self) -> TooLongError:
        return TooLongError(
            f"{self.name}, line {self.line}: the row is longer than the limit of {limits.ROW_CHARACTERS:,} characters."
        )

    def _read_more(self) -> None:
        try:
            more = self._stream.read(_BLOCK_CHARACTERS)
        except UnicodeError:
            encoding = self._stream.encoding.upper()
            raise InputError(f"{self.name} is damaged {encoding} text. Save it again as UTF-8.") from None
        self._line, self._line_at = self.line, 0
        self._dropped += self._at
        self._text, self._at, self._is_at_eof = self._text[self._at :] + more, 0, len(more) < _BLOCK_CHARACTERS


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object as a dict. Raises if a key is repeated with different values."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key in (key for key, value in pairs if found[key] != value):
            raise _RepeatedKeyError(key)
    return found
