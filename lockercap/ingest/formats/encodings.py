"""Text encodings. Unicode is recognised; other bytes are decoded cell by cell, and only in columns that are read."""

from __future__ import annotations

import codecs
import re

from lockercap.domain.errors import InputError
from lockercap.ingest.parsing.name_matching import quoted

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = re.compile("[\udc80-\udcff]")
"""How a byte that is not UTF-8 appears in text that was decoded with `surrogateescape`."""

# What Cyrillic, Greek, Asian, Central European, DOS and Mac text looks like when it is taken for Windows-1252.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81-\x84\x86-\x90\x98\x9a\x9b\x9d-\x9f\xa1\xa4-\xa6\xa8\xac\xaf\xb8]"
    rb"|[A-Za-z][\xa3\xb1\xb3\xb6\xb9\xbc\xbe\xbf][A-Za-z\x80-\xff]"
)

# Accented Latin letters in UTF-8, and lone bytes that another editor left among them.
_MOSTLY_UTF8 = re.compile("(?=.*[\xc0-\xff])(?:[ -\xff]|[\udc80-\udcff](?![\udc80-\udcff]))*")


def detect_encoding(head: bytes) -> str:
    """The Unicode codec of a file that starts with `head`, by its byte-order mark; UTF-8 by default.

    UTF-16 without a mark is recognised by the zero byte in each ASCII character.
    """
    for bom, codec in _BYTE_ORDER_MARKS:
        if head.startswith(bom):
            return codec
    even, odd = head[0:2000:2], head[1:2000:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 4 > odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def from_code_page(text: str, encoding: str, location: str) -> str:
    """Decode a cell that is not UTF-8 with `encoding` or, if that is empty, as Windows-1252 where plausible.

    Otherwise it raises `InputError`, with `location` at the start of the message.
    """
    data = text.encode("utf-8", "surrogateescape")
    try:
        if not encoding and _MOSTLY_UTF8.fullmatch(text):
            return UNDECODED.sub(lambda byte: from_code_page(byte[0], "", location), text)
        if encoding or not _NOT_WESTERN.search(data):
            return data.decode(encoding or "cp1252")
    except ValueError:
        pass
    raise InputError(
        f"{location}: {quoted(data.decode('ascii', 'replace'))} is neither Unicode nor "
        f"{encoding or 'Windows-1252'} text. "
        'Save the file as UTF-8, or name its code page under [format] in lockercap.toml, as in encoding = "cp1251".'
    )


def lossy_decoded(text: str, encoding: str = "") -> str:
    """`text` with its undecoded bytes read in `encoding` or Windows-1252, for headers and messages. It never raises."""
    if not UNDECODED.search(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode(encoding or "cp1252", "replace")


def decoded(data: bytes, name: str) -> str:
    """The text of a small file, such as the settings. Comments after a # may be in any code page."""
    encoding = detect_encoding(data)
    if encoding != "utf-8-sig":
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise InputError(f"{name} is damaged {encoding.upper()} text. Save it again as UTF-8.") from None
    lines = data.decode(encoding, "surrogateescape").split("\n")
    for number, line in enumerate(lines):
        if UNDECODED.search(line):
            is_comment = not UNDECODED.search(line.partition("#")[0]) and not re.search("[\"']", line.partition("#")[2])
            lines[number] = UNDECODED.sub("?", line) if is_comment else from_code_page(line, "", name)
    return "\n".join(lines)
