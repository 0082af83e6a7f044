"""Everything that an operator can set, checked once when it is made."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from lockercap.domain.errors import SettingsError

_RANGES: dict[str, tuple[type | tuple[type, ...], float, float]] = {
    "max_failure_rate": ((int, float), 0.0001, 0.5),
    "max_unusable_share": ((int, float), 0, 1),
    "lost_after_days": (int, 7, 120),
    "overdue_days": (int, 1, 60),
    "refit_nights": (int, 1, 1000),
    "training_lockers": (int, 1, 5000),
    "seed": (int, 0, 2**32 - 1),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The top-level keys of `lockercap.toml`."""

    timezone: str = "UTC"
    """For lockers that name none."""
    country: str = ""
    """Whose public holidays apply, for lockers that name none; empty for none."""
    policy: str = "lockercap"
    """The policy that plans are made for and that decides requests."""
    max_failure_rate: float = 0.01
    """The share of the network's deliveries that may find the locker full."""
    weights: Mapping[str, float] = field(default_factory=dict)
    """What a placed parcel of each ship option is worth; 1 where not named."""
    speed_order: tuple[str, ...] = ()
    """Ship options, fastest first; learnt from the log where empty."""
    returns: tuple[str, ...] = ("return", "returns", "customer_return", "customer return")
    """Ship options that are customer returns: under the baseline policies they give way to nothing."""
    sizes: tuple[str, ...] = ()
    """Compartment sizes, smallest first; needed only where their names do not tell."""
    lost_after_days: int = 30
    """A parcel with no removal logged is taken to be gone this many days after delivery, at the latest."""
    overdue_days: int = 14
    """An accepted parcel that has not come this many days after its promise, or else its request, is released."""
    max_unusable_share: float = 0.2
    """Refuse to plan when more than this share of the parcel rows had to be set aside."""
    refit_nights: int = 14
    """How many nights a backtest or a replay keeps its models."""
    training_lockers: int = 150
    """Models learn from at most this many lockers."""
    seed: int = 0
    estimate_capacity: bool = False
    """Whether a locker whose capacity is not given gets as many doors as the log shows in use."""

    def __post_init__(self) -> None:
        for name, (kind, least, most) in _RANGES.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, kind) or not least <= getattr(self, name) <= most:
                noun = "a whole number" if kind is int else "a number"
                raise SettingsError(f"{name} must be {noun} from {least} to {most}, not {value!r}.")
        for name in ("timezone", "country", "policy"):
            if not isinstance(getattr(self, name), str):
                raise SettingsError(f"{name} must be text in quotes, not {getattr(self, name)!r}.")
        for name in ("speed_order", "returns", "sizes"):
            names = getattr(self, name)
            if not isinstance(names, list | tuple) or not all(isinstance(each, str) for each in names):
                raise SettingsError(f'{name} must be a list of names, such as ["a", "b"], not {names!r}.')
            object.__setattr__(self, name, tuple(names))
        if not isinstance(self.estimate_capacity, bool):
            raise SettingsError(f"estimate_capacity must be true or false, not {self.estimate_capacity!r}.")
        self._check_weights()
        if not is_timezone(self.timezone):
            raise SettingsError(f"timezone {self.timezone!r} is not an IANA name, such as Europe/Paris.")

    def _check_weights(self) -> None:
        if not isinstance(self.weights, Mapping):
            raise SettingsError(f"weights must be a table of ship options and numbers, not {self.weights!r}.")
        for option, weight in self.weights.items():
            if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < weight < math.inf:
                raise SettingsError(f"The weight of {option!r} must be a number above 0, not {weight!r}.")


def weights_of(options: Iterable[str], settings: Settings) -> list[float]:
    return [settings.weights.get(option, 1.0) for option in options]


def are_shipped(options: Iterable[str], settings: Settings) -> list[bool]:
    """False for the options that are customer returns."""
    returns = {name.casefold() for name in settings.returns}
    return [option.casefold() not in returns for option in options]


def is_timezone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True
