"""The distribution of a parcel's dwell, from the daily hazards of a stay forecast."""

from __future__ import annotations

import numpy as np

from lockercap.domain.arrays import Floats
from lockercap.domain.clock import OUTLOOK_DAYS, PLAN_DAYS
from lockercap.domain.forecasts import StayForecast
from lockercap.domain.locker import Locker
from lockercap.learning.calendar import shut_mask


def dwell_chances(stay: StayForecast, locker: Locker, today: int) -> Floats:
    """[S, PLAN_DAYS, K] The probability of each dwell, by day of delivery from `today`.

    With h(k) the hazard at age k, which is 0 on a day when the locker is shut:

        survival(k) = product over j = 0..k of (1 - h(j)),    P(dwell = k) = survival(k - 1) - survival(k)

    K is 8 or more, and the same for all lockers of one model. The last entry holds that dwell and every longer one, so
    that they sum to 1.
    """
    ages = np.arange(stay.leave.shape[-1])
    days = np.arange(PLAN_DAYS)[:, None] + ages
    # A day past the outlook takes the hazards of the last day within it that has the same weekday.
    outlook_days = np.where(days < OUTLOOK_DAYS, days, OUTLOOK_DAYS - 7 + days % 7)
    is_open = ~shut_mask([locker], today, int(days.max()) + 1)[0, days]
    hazards = stay.leave[:, outlook_days, ages].astype(np.float64) * is_open
    hazards[..., -1] = 1
    survival = np.cumprod(1 - hazards, axis=-1)
    # Adding 0.0 turns -0.0 into 0.0.
    probabilities: Floats = -np.diff(survival, axis=-1, prepend=1) + 0.0
    return probabilities
