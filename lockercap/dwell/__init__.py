"""Stay forecasts: when a locker's parcels arrive, how long they dwell, and at what time of day they come and go.

This is the paper's module II, extended. `published` is the paper's dwell forest. `stay_model` is our entry point, and
joins `transit`, `dwell_model` and `intraday`. The first two are discrete-time survival models, built on `hazard`.

Array shapes use S for the ship options and W for the waves. Weekday axes start on Monday. A parcel's *age* is the
local calendar days since its delivery.
"""

from lockercap.dwell.distribution import dwell_chances
from lockercap.dwell.stay_model import StayModel, fit_stays, predict_stays

__all__ = ["StayModel", "dwell_chances", "fit_stays", "predict_stays"]
