"""Hourly occupancy: a locker's expected load at each hour of a plan's week, with an 80% prediction band."""

from lockercap.planning.occupancy.hourly import Occupancy, hourly_occupancy
from lockercap.planning.occupancy.shared_error import SharedError, learn_shared_errors

__all__ = ["Occupancy", "SharedError", "hourly_occupancy", "learn_shared_errors"]
