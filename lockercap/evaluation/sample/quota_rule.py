"""The operator's past: a quota rule decided each request, and deliveries that found the locker full failed."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import THURSDAY
from lockercap.domain.locker import Locker
from lockercap.domain.placement import finds_a_door
from lockercap.evaluation.sample.catalogue import OPTIONS
from lockercap.evaluation.sample.sites import Site
from lockercap.evaluation.sample.true_outcomes import TrueOutcomes

_OPEN_TO_ALL = 0.72
"""Until this share of a day's slots is booked, quotas do not apply."""
_BOOKABLE = 0.9


def accepted_by_quota(site: Site, rows: TrueOutcomes, shares: Floats, until: int) -> Bools:
    """Accept while the due day has plenty of room, or the option is within its share of it. From `until`, accept all.

    Each parcel books the site's average stay, whatever its option.
    Returns have no home deliveries to give them a share, so they may use any slot.
    """
    locker, stays = site.locker, site.stays.tolist()
    accepted = np.ones(len(rows), bool)
    if not len(rows):
        return accepted
    first = int(rows.due.min())
    days = range(first, int(rows.due.max()) + len(stays[0]))
    slots = [0 if locker.is_shut(day) else sum(locker.working_slots(day)) for day in days]
    quotas = [1.0 if option.is_return else share for option, share in zip(OPTIONS, shares.tolist(), strict=True)]
    booked, booked_by = [0.0] * len(days), [[0.0] * len(days) for _ in OPTIONS]
    decided = rows.take(rows.requested < until)
    for row, (option, day) in enumerate(zip(decided.option.tolist(), (decided.due - first).tolist(), strict=True)):
        own, room = booked_by[option], slots[day]
        if booked[day] < _OPEN_TO_ALL * room or (booked[day] < _BOOKABLE * room and own[day] < quotas[option] * room):
            for later, presence in enumerate(stays[(first + day + THURSDAY) % 7], day):
                booked[later] += presence
                own[later] += presence
        else:
            accepted[row] = False
    return accepted & (_fits(locker, rows) | (rows.requested >= until))


def found_full(locker: Locker, rows: TrueOutcomes, accepted: Bools, until: int) -> Bools:
    """Which deliveries before `until` find no free door that they fit."""
    failed = np.zeros(len(rows), bool)
    coming = np.flatnonzero(accepted & (rows.delivered < until))
    sizes = np.minimum(rows.size[coming], len(locker.slots) - 1)
    failed[coming] = ~finds_a_door(locker, rows.delivered[coming], rows.removed[coming], sizes)
    return failed


def _fits(locker: Locker, rows: TrueOutcomes) -> Bools:
    largest = max(size for size, slots in enumerate(locker.slots) if slots)
    return np.minimum(rows.size, len(locker.slots) - 1) <= largest
