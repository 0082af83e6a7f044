"""Imputes hours for deliveries and pickups that were logged as bare dates, or as midnight.

Left at midnight, a parcel that comes and goes on one day would never be inside, and the day's pickups would make room
for the day's deliveries. So deliveries are put in the morning and pickups in the evening, which errs towards full.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.clock import NEVER
from lockercap.ingest.tables.rows import ParcelRows
from lockercap.ingest.tables.schema import CANCELLED, DELIVERED, FAILED, REMOVED, REQUESTED

DELIVERY_HOUR, PICKUP_HOUR = 10, 18


def lacks_hour(times: Floats) -> Bools:
    """Whether each time, in days, is exactly midnight and so counts as a bare date."""
    lacks: Bools = (times == np.floor(times)) & (times != NEVER)
    return lacks


def with_hours(rows: ParcelRows) -> tuple[ParcelRows, Bools]:
    """The rows with imputed hours, kept in order with the same day's logged times; and a mask of those rows."""
    is_bare = lacks_hour(rows.times)
    if not is_bare[:, CANCELLED:].any():
        return rows, np.zeros(len(rows), bool)
    times = rows.times.copy()
    for column, hour in ((CANCELLED, 0), (FAILED, DELIVERY_HOUR), (DELIVERED, DELIVERY_HOUR), (REMOVED, PICKUP_HOUR)):
        own = np.flatnonzero(is_bare[:, column])
        day = times[own, column]
        time, pickup = (day * 24 + hour) / 24, times[own, REMOVED]
        if column == DELIVERED:
            time = np.where((day < pickup) & (pickup < time), pickup, time)
        for earlier in (times[own, each] for each in ([REQUESTED, DELIVERED] if column == REMOVED else [REQUESTED])):
            time = np.where((time < earlier) & (earlier < day + 1), earlier, time)
        times[own, column] = time
    return replace(rows, times=times), is_bare[:, FAILED:].sum(axis=1) > 0
