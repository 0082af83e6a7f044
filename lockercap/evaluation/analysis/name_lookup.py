"""Finding the locker, ship option or size that a user names."""

from __future__ import annotations

from collections.abc import Sequence

from lockercap.domain.errors import InputError
from lockercap.domain.history import History
from lockercap.ingest.parsing.name_matching import IdIndex, did_you_mean, quoted

_FEW = 12
"""An error lists the names if there are at most this many."""


class Names:
    """A network's lockers, ship options or sizes, looked up by name. `noun` says which, for error messages."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self._noun, self._names, self._index = noun, names, IdIndex(names)

    def find(self, name: str) -> int:
        """The index of `name`, which may differ in case or leading zeros. An unknown one raises InputError."""
        number = self._index.find(name)
        if number >= 0:
            return number
        hint = f" It has {', '.join(self._names)}." if len(self._names) <= _FEW else did_you_mean(name, self._names)
        raise InputError(f"The network has no {self._noun} {quoted(name)}.{hint}")

    def find_all(self, names: Sequence[str]) -> list[int]:
        """The distinct indices of `names` in rising order; every index if `names` is empty."""
        return sorted({self.find(each) for each in names}) if names else list(range(len(self._names)))


def locker_names(history: History) -> Names:
    """The lookup of a history's lockers by id."""
    return Names("locker", [each.locker_id for each in history.lockers])
