"""Text encodings. Unicode is recognised; other bytes are decoded cell by cell, and only in columns that are read."""

from __future__ import annotations

import codecs
import re

from lockercap.domain.errors import InputError
from lockercap.ingest.parsing.name_matching import quoted

_MARKS = (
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


def unicode_form(head: bytes) -> str:
    """The codec of a file that starts with `head`. UTF-16 without a mark shows by the zero half of each letter."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    even, odd = head[0:2000:2], head[1:2000:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 4 > odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def from_code_page(text: str, encoding: str, place: str) -> str:
    """A cell with undecoded bytes, in `encoding` or, if none is set and the cell reads well so, in Windows-1252."""
    data = text.encode("utf-8", "surrogateescape")
    try:
        if not encoding and _MOSTLY_UTF8.fullmatch(text):
            return UNDECODED.sub(lambda byte: from_code_page(byte[0], "", place), text)
        if encoding or not _NOT_WESTERN.search(data):
            return data.decode(encoding or "cp1252")
    except ValueError:
        pass
    raise InputError(
        f"{place}: {quoted(data.decode('ascii', 'replace'))} is neither Unicode nor {encoding or 'Windows-1252'} text. "
        'Save the file as UTF-8, or name its code page under [format] in lockercap.toml, as in encoding = "cp1251".'
    )


def shown(text: str, encoding: str = "") -> str:
    """A header or a note with its undecoded bytes made readable, as well as may be."""
    if not UNDECODED.search(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode(encoding or "cp1252", "replace")


def decoded(data: bytes, name: str) -> str:
    """A small file as text. Comments after a # may be in any code page."""
    form = unicode_form(data)
    if form != "utf-8-sig":
        try:
            return data.decode(form)
        except UnicodeError:
            raise InputError(f"{name} is damaged {form.upper()} text. Save it again as UTF-8.") from None
    lines = data.decode(form, "surrogateescape").split("\n")
    for number, line in enumerate(lines):
        if UNDECODED.search(line):
            is_comment = not UNDECODED.search(line.partition("#")[0]) and not re.search("[\"']", line.partition("#")[2])
            lines[number] = UNDECODED.sub("?", line) if is_comment else from_code_page(line, "", name)
    return "\n".join(lines)
