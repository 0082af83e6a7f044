"""Compartment sizes: their order from smallest to largest, and the size that a name stands for."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lockercap.domain.errors import InputError, SettingsError
from lockercap.domain.history import UNKNOWN_SIZE
from lockercap.domain.names import name_key, tidy
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.name_matching import header_key, quoted

_STANDARD_SIZES = (
    "xxs 2xs",
    "xs xsmall extrasmall mini tiny",
    "s small petit klein",
    "m medium med moyen mittel",
    "l large big grand gross",
    "xl xlarge extralarge",
    "xxl 2xl xxlarge",
    "xxxl 3xl",
)
"""The standard sizes, smallest first, each with its synonyms."""
_RANKS = {name: rank for rank, names in enumerate(_STANDARD_SIZES) for name in names.split()}


def size_order(names: Sequence[str], setting: Sequence[str]) -> tuple[str, ...]:
    """The network's sizes, smallest first: the `setting`, or else `names` if they are standard sizes or numbers."""
    if len(set(map(name_key, setting))) < len(setting):
        raise SettingsError(f"sizes names one size twice: {list(setting)}.")
    spellings: dict[object, str] = {}
    for name in setting or names:
        spellings.setdefault(name_key(name) if setting else _RANKS.get(header_key(name), name_key(name)), tidy(name))
    sizes = list(spellings.values())
    if len(sizes) > limits.SIZES:
        raise InputError(f"The compartments have {len(sizes):,} sizes, which is past the limit of {limits.SIZES}.")
    if setting or len(sizes) == 1:
        return tuple(sizes)
    if all(header_key(each) in _RANKS for each in sizes):
        return tuple(sorted(sizes, key=lambda each: _RANKS[header_key(each)]))
    if all(re.fullmatch(r"[0-9]{1,9}", each) for each in sizes):
        return tuple(sorted(sizes, key=int))
    raise InputError(
        f"The names of the compartment sizes ({', '.join(map(quoted, sorted(sizes)))}) do not tell their order. "
        'List them in lockercap.toml, smallest first, as in sizes = ["A", "B", "C"].'
    )


def size_index(name: str, sizes: Sequence[str]) -> int:
    """The index in `sizes` of a name or of a synonym of it; or UNKNOWN_SIZE."""
    keys = [name_key(each) for each in sizes]
    if name_key(name) in keys:
        return keys.index(name_key(name))
    ranks = [_RANKS.get(header_key(each), -1) for each in sizes]
    rank = _RANKS.get(header_key(name))
    return ranks.index(rank) if rank in ranks and rank is not None else UNKNOWN_SIZE


def fitting_size(name: str, sizes: Sequence[str]) -> int:
    """As `size_index`, but a standard size that the network lacks gives the next larger one that it has."""
    index, rank = size_index(name, sizes), _RANKS.get(header_key(name))
    ranks = [_RANKS.get(header_key(each), -1) for each in sizes]
    if index != UNKNOWN_SIZE or rank is None or -1 in ranks:
        return index
    return next((at for at, each in enumerate(ranks) if each > rank), UNKNOWN_SIZE)
