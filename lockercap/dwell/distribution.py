"""How long a parcel will stay, as chances of each dwell."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.forecasts import StayForecast
from lockercap.domain.locker import Locker
from lockercap.learning.calendar import shut_mask


def dwell_chances(stay: StayForecast, locker: Locker, today: int) -> Floats:
    """[S, PLAN_DAYS, K] The chance of each dwell, by day of delivery from `today`. K is 8 or more, and the same for
    all lockers of one model. The last holds that dwell and every longer one, so that they sum to 1."""
    ages = np.arange(stay.leave.shape[-1])
    days = np.arange(PLAN_DAYS)[:, None] + ages
    # Past the outlook, a day is taken to be like the last of its weekday within it.
    like = np.where(days < OUTLOOK_DAYS, days, OUTLOOK_DAYS - 7 + days % 7)
    leave = stay.leave[:, like, ages].astype(np.float64) * ~shut_mask([locker], today, int(days.max()) + 1)[0, days]
    leave[..., -1] = 1
    chances: Floats = -np.diff(np.cumprod(1 - leave, axis=-1), axis=-1, prepend=1) + 0.0
    return chances
