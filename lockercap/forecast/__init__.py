"""Demand: the requests that each locker would get if it rejected none.

Shapes use L for lockers, S for ship options, T for days, H for `OUTLOOK_DAYS` and K for leads of 0 to H days. A request
belongs to a *cell*: its locker, its option and its promised day or, for an option with no promises, its request day.
"""

from lockercap.forecast.fit import fit_demand
from lockercap.forecast.model import DemandModel
from lockercap.forecast.predict import predict_demand, recent
from lockercap.forecast.unconstrained_past import PastDemand, past_demand

__all__ = ["DemandModel", "PastDemand", "fit_demand", "past_demand", "predict_demand", "recent"]
