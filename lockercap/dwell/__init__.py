"""History -> when a locker's parcels come and go: the day, the hour, and the moments at which it is fullest."""

from lockercap.dwell.distribution import dwell_chances
from lockercap.dwell.stay_model import StayModel, fit_stays, predict_stays

__all__ = ["StayModel", "dwell_chances", "fit_stays", "predict_stays"]
