"""What a what-if changes. A scenario is checked when it is made, and its names when it meets a network."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime

from lockercap.domain.errors import SettingsError
from lockercap.domain.settings import Settings

MOST_SLOTS = 10_000
_AMOUNT = re.compile(r"[+-]?[0-9]{1,9}(?:(?:\.[0-9]+)?%)?")
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 5
_LONGEST_WINDOW = 60


@dataclass(frozen=True)
class SlotChange:
    add: int | str
    """Slots to add to each locker, or a share of its own such as "10%". Below 0 takes them away."""
    lockers: tuple[str, ...] = ()
    """Empty for every locker."""
    size: str | None = None
    """None keeps each locker's mix of sizes."""

    def __post_init__(self) -> None:
        _check_amount(self.add, "The slots to add")
        object.__setattr__(self, "lockers", _locker_ids(self.lockers))
        if self.size is not None and not isinstance(self.size, str):
            raise SettingsError(f"size must be text in quotes, not {self.size!r}.")


@dataclass(frozen=True)
class ManualReservation:
    ship_option: str
    slots: int | str
    """Slots to keep for the option, or a share of the locker's such as "25%"."""
    lockers: tuple[str, ...] = ()
    """Empty for every locker."""
    date: date | None = None
    """None for every day."""

    def __post_init__(self) -> None:
        if not isinstance(self.ship_option, str):
            raise SettingsError(f"ship_option must be text in quotes, not {self.ship_option!r}.")
        _check_amount(self.slots, "Reserved slots")
        if str(self.slots).startswith("-"):
            raise SettingsError(f"Reserved slots cannot be below 0, as {self.slots} is.")
        object.__setattr__(self, "lockers", _locker_ids(self.lockers))
        if self.date is not None and (not isinstance(self.date, date) or isinstance(self.date, datetime)):
            raise SettingsError(f"date must be a day without quotes, such as 2025-10-06, not {self.date!r}.")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    slots: tuple[SlotChange, ...] = ()
    demand_factor: float = 1.0
    """1.2 is a fifth more requests."""
    pickup_days: int | None = None
    """How many days after the day of delivery a customer has, before the carrier takes the parcel back."""
    max_failure_rate: float | None = None
    reservations: tuple[ManualReservation, ...] = ()
    """Where two name the same locker, option and day, the later one stands."""
    nested: bool = False
    """Whether reservations are kept only from slower options, as under the baselines, and not from all others."""

    def __post_init__(self) -> None:
        factor, days = self.demand_factor, self.pickup_days
        if (
            isinstance(factor, bool)
            or not isinstance(factor, int | float)
            or not _LEAST_FACTOR <= factor <= _MOST_FACTOR
        ):
            raise SettingsError(
                f"demand_factor must be from {_LEAST_FACTOR} to {_MOST_FACTOR} (1.2 is a fifth more), not {factor!r}."
            )
        if days is not None and (type(days) is not int or not 0 <= days <= _LONGEST_WINDOW):
            raise SettingsError(f"pickup_days must be a whole number from 0 to {_LONGEST_WINDOW}, not {days!r}.")
        if self.max_failure_rate is not None:
            Settings(max_failure_rate=self.max_failure_rate)
        if not isinstance(self.nested, bool):
            raise SettingsError(f"nested must be true or false, not {self.nested!r}.")
        object.__setattr__(self, "slots", tuple(self.slots))
        object.__setattr__(self, "reservations", tuple(self.reservations))

    def require_a_change(self) -> None:
        if not self.describe():
            raise SettingsError(
                "The scenario changes nothing: give it slots, a demand factor, pickup days, a failure budget or "
                "reservations."
            )

    def describe(self) -> list[str]:
        """A phrase for each change; none if it changes nothing."""
        changes = [
            f"{'' if str(each.add)[0] in '+-' else '+'}{each.add} {f'{each.size} ' if each.size else ''}slots at "
            + (", ".join(each.lockers) or "every locker")
            for each in self.slots
        ]
        if self.demand_factor != 1:
            changes.append(f"demand {(self.demand_factor - 1) * 100:+.4g}%")
        if self.pickup_days is not None:
            changes.append(f"{self.pickup_days} day{'s' * (self.pickup_days != 1)} to collect")
        if self.max_failure_rate is not None:
            changes.append(f"a failure budget of {self.max_failure_rate * 100:.4g}%")
        if self.reservations:
            changes.append(f"{'nested ' * self.nested}reservations set by hand")
        return changes


def slots_in(amount: int | str, whole: int) -> float:
    """An amount as slots, where `whole` is 100%."""
    text = str(amount)
    return float(text[:-1]) * whole / 100 if text.endswith("%") else float(text)


def _check_amount(amount: object, noun: str) -> None:
    if not isinstance(amount, int | str) or not _AMOUNT.fullmatch(str(amount)):
        raise SettingsError(f'{noun} must be a whole number or a share such as "10%", not {amount!r}.')


def _locker_ids(given: object) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(each, str) for each in given):
        raise SettingsError(f'lockers must be a list of ids in quotes, such as ["a", "b"], not {given!r}.')
    return tuple(given)
