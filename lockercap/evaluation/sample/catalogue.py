"""The sample's ship options and kinds of site. The figures are invented; weekday lists start on Monday."""

from __future__ import annotations

from dataclasses import dataclass

SIZES = ("small", "medium", "large")
DOOR_MIX = (0.42, 0.38, 0.20)
"""The share of a locker's doors in each size."""
PICKUP_WINDOW_DAYS = 5
"""After this many days a parcel goes back with the van, when the driver remembers it."""


@dataclass(frozen=True)
class ShipOption:
    """How a ship option's parcels are ordered, delivered and collected."""

    name: str
    share: float
    """The option's share of a typical locker's requests."""
    home_share: float
    """Its share of home deliveries, which lean to the slow options more than lockers do."""
    lead_days: dict[int, float]
    """The chance of each number of days from request to promise."""
    slip_days: dict[int, float]
    """The chance of arriving so many days after the promise."""
    pickup_chance: tuple[float, float, float]
    """The pickup hazard on the day of delivery, on the next, and on each later one."""
    cancel_chance: float
    size_mix: tuple[float, float, float]
    """The share of its parcels in each of `SIZES`."""
    last_round_share: float
    """Where a site has two rounds, the share that comes with the second."""
    on_sundays: bool = False
    is_return: bool = False
    """A customer drops the parcel off, on no promised date, and the next van takes it away."""


OPTIONS = (
    ShipOption(
        "same-day", 0.09, 0.04, {0: 1.0}, {0: 0.985, 1: 0.015}, (0.92, 0.85, 0.55), 0.006, (0.70, 0.25, 0.05), 1.0, True
    ),
    ShipOption(
        "overnight",
        0.24,
        0.17,
        {1: 1.0},
        {0: 0.965, 1: 0.03, 2: 0.005},
        (0.78, 0.74, 0.52),
        0.012,
        (0.62, 0.29, 0.09),
        0.25,
        True,
    ),
    ShipOption(
        "priority",
        0.27,
        0.31,
        {2: 0.75, 3: 0.25},
        {-1: 0.06, 0: 0.89, 1: 0.04, 2: 0.01},
        (0.54, 0.58, 0.48),
        0.022,
        (0.52, 0.34, 0.14),
        0.2,
    ),
    ShipOption(
        "economy",
        0.32,
        0.48,
        {3: 0.15, 4: 0.35, 5: 0.35, 6: 0.15},
        {-2: 0.03, -1: 0.12, 0: 0.76, 1: 0.06, 2: 0.02, 4: 0.01},
        (0.24, 0.36, 0.38),
        0.04,
        (0.42, 0.37, 0.21),
        0.15,
    ),
    ShipOption(
        "return", 0.08, 0.0, {0: 0.5, 1: 0.33, 2: 0.17}, {0: 1.0}, (0, 0, 0), 0.09, (0.4, 0.42, 0.18), 0.0, True, True
    ),
)


@dataclass(frozen=True)
class SiteKind:
    """The weekly and daily patterns of one kind of location."""

    name: str
    demand: tuple[float, ...]
    """Relative demand, by the weekday that a parcel is due."""
    pickups: tuple[float, ...]
    """Scales the pickup hazard on each weekday."""
    peaks: tuple[tuple[float, float, float], ...]
    """When customers come: the mean hour, standard deviation in hours and share of each peak."""


SITE_KINDS = (
    SiteKind(
        "station",
        (1.15, 1.2, 1.15, 1.1, 1.0, 0.7, 0.5),
        (1.1, 1.1, 1.1, 1.1, 1.05, 0.6, 0.5),
        ((7.8, 0.9, 0.27), (13.0, 2.0, 0.13), (18.1, 1.3, 0.6)),
    ),
    SiteKind(
        "market",
        (0.95, 1.0, 1.0, 1.05, 1.2, 1.25, 0.7),
        (0.85, 0.85, 0.9, 0.95, 1.05, 1.2, 0.95),
        ((11.0, 1.6, 0.35), (17.2, 2.0, 0.65)),
    ),
    SiteKind(
        "tower",
        (1.1, 1.1, 1.05, 1.0, 1.0, 0.95, 0.8),
        (1.1, 1.1, 1.1, 1.1, 1.0, 0.95, 1.1),
        ((8.2, 1.0, 0.15), (14.0, 2.5, 0.2), (19.3, 1.6, 0.65)),
    ),
    SiteKind(
        "office",
        (1.25, 1.35, 1.3, 1.25, 0.95, 0.35, 0.25),
        (1.1, 1.2, 1.2, 1.2, 1.0, 0.3, 0.2),
        ((8.8, 0.7, 0.2), (12.6, 0.8, 0.35), (17.2, 0.9, 0.45)),
    ),
    SiteKind(
        "campus",
        (1.2, 1.15, 1.15, 1.1, 1.0, 0.65, 0.55),
        (1.0, 1.0, 1.0, 0.95, 0.85, 0.65, 0.7),
        ((12.3, 1.5, 0.4), (16.0, 1.5, 0.35), (20.5, 1.3, 0.25)),
    ),
)

ORDER_PEAKS = ((9.5, 1.8, 0.25), (13.5, 2.2, 0.33), (20.4, 1.8, 0.42))
"""When customers check out, in the form of `SiteKind.peaks`."""
