"""Plan + locker state -> how many parcels will be inside at each hour of the week, with a band."""

from lockercap.planning.occupancy.hourly import Occupancy, hourly_occupancy
from lockercap.planning.occupancy.shared_error import SharedError, learn_shared_errors

__all__ = ["Occupancy", "SharedError", "hourly_occupancy", "learn_shared_errors"]
