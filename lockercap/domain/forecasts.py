"""What the models say of one locker, for the days after the as-of date.

Shapes use S for the ship options, H for `OUTLOOK_DAYS` (index 0 is the day after the as-of date) and Z for the sizes.
Weekday axes start on Monday.
"""

from __future__ import annotations

from dataclasses import dataclass

from lockercap.domain.arrays import Bools, Floats


@dataclass(frozen=True)
class DemandForecast:
    """The requests that a locker would get if it rejected none.

    A parcel is *due* on the day that it was promised for or, where it has no promise, on the day that it arrives.
    """

    due: Floats
    """[S, H] All requests due on each day: accepted already, rejected already or still to come."""
    to_come: Floats
    """[S, H, H] Requests still to come, by the day on which they are made and the day on which they are due."""
    request_hours: Floats
    """[S, 24] The share of a day's requests made in each hour."""
    promised: Bools
    """[S] Whether the option's requests come with a promised date."""
    size_mix: Floats
    """[S, Z] The share of each size."""
    noise: float
    """Overdispersion of a day's demand: the variance of n expected is n + noise * n**2."""
    home_shares: Floats
    """[S] The proportion rule's split: last year's home deliveries in this week, or else the locker's own shares."""
    lead_days: Floats
    """[S] The mean days from request to due, over the network: the lower, the faster the option."""


@dataclass(frozen=True)
class DayParts:
    """How much of a day's traffic has happened by each of W times of day.

    A weekday axis of length 1 serves every weekday, and the last age serves every greater one.
    """

    hour: Floats
    """[W] The hour of each, in rising order."""
    arrived: Floats
    """[S, weekday, W] Of the parcels delivered on a day, the share that have come."""
    left: Floats
    """[S, weekday, age, W] Of the parcels that leave on a day at that age, the share that have gone."""


@dataclass(frozen=True)
class StayForecast:
    """When a locker's parcels come and go, if the site is open: transit and dwell hazards, and times of day."""

    leave: Floats
    """[S, H, age] The dwell hazard: the chance of leaving on a day, for a parcel that was delivered `age` days before
    it and is still there. The last age serves every greater one, and its chance is above 0."""
    arrive: Floats
    """[2, S, weekday, offset] The transit hazard: the chance of arriving on a day, if still on the way as it starts.
    Index 0 counts from the promised day, and index 1, for a parcel with no promise, from the day of its request.
    The weekday is that day's, and offset `early_days` is that day itself. The last offset serves every later one."""
    early_days: int
    """How many days before its promise a parcel may arrive."""
    delivery_factor: Floats
    """[H] Scales the chance of arriving on each day: below 1 on a public holiday."""
    cancel: Floats
    """[S] The chance that a parcel which is on its way is cancelled in a day."""
    hours: DayParts
    """At the start of each of the 24 hours."""
    waves: DayParts
    """At the one or two waves: the times of day when the locker is at its fullest, just after a delivery round."""
    arrival_noise: float
    """The variance of a day's arrivals over what independent parcels would give; vans make it 1 or more."""
    pickup_noise: float
    """The same for a day's pickups."""
