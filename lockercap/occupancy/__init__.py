"""Plan + locker state -> how many parcels will be inside at each hour of the week, with a band."""

from lockercap.occupancy.drift import Drift, learn_drifts
from lockercap.occupancy.hourly import Occupancy, hourly_occupancy

__all__ = ["Drift", "Occupancy", "hourly_occupancy", "learn_drifts"]
