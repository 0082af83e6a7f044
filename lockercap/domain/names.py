"""Normalising the names of ship options and sizes, so that two spellings of one name match."""

from __future__ import annotations

import unicodedata


def tidy(name: str) -> str:
    """The name without stray spaces, and in Unicode's composed form (NFC)."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def name_key(name: str) -> str:
    """Equal for names that differ only in case, stray spaces or letter width: "two-day" and "two day" stay apart."""
    return tidy(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()))
