"""The error of published demand forecasts against the log, for the ForecastError metric."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lockercap.aws.plans import Item
from lockercap.domain.arrays import Floats
from lockercap.domain.clock import NEVER, date_of
from lockercap.domain.history import History


def forecast_errors(history: History, records: Sequence[Sequence[Item]]) -> list[float]:
    """Each earlier plan's |forecast - requests due| / capacity, on the as-of day of a cut history.

    `records` holds each locker's plan records, from `Publisher.records`. There is one error for each locker, ship
    option and earlier as-of date whose plan covered that day, so up to 7 days ahead.
    """
    day, errors = date_of(history.today - 1).isoformat(), []
    for locker, due, earlier in zip(history.lockers, _requests_due(history), records, strict=True):
        latest_of_each_day = {each["as_of"]["S"]: each["forecast"]["M"] for each in earlier}
        for forecast in (each[day]["M"] for each in latest_of_each_day.values() if day in each):
            expected = np.array([float(forecast[name]["N"]) if name in forecast else 0 for name in history.options])
            errors += (np.abs(expected - due) / max(locker.capacity, 1)).tolist()
    return errors


def _requests_due(history: History) -> Floats:
    """[lockers, options] The number of requests due on the as-of day, rejected ones included."""
    rows = history.first_attempts().parcels
    due = np.floor(np.where(rows.promised < NEVER, rows.promised, np.minimum(rows.delivered, rows.failed)))
    counts, chosen = np.zeros((len(history.lockers), len(history.options))), due == history.today - 1
    np.add.at(counts, (rows.locker[chosen], rows.option[chosen]), 1)
    return counts
