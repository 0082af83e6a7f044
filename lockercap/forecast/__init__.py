"""Demand forecasting, the paper's first module: the requests that each locker would get if it rejected none.

`fit` learns a `model` from a sample of the network, and `predict` applies it to any locker, in these steps:

1. `censoring`, `exposure`, `booking_curve`, `unconstraining`: count each cell's requests up to its first rejection,
   and find what share of its booking curve they cover.
2. `structural`, with `level_filter` and `seasonality`: estimate each cell's mean demand from those counts.
3. `correction_forests`: correct the estimate with seven random forests, one for each day ahead.
4. `due_days`: add the bookings in hand, and place every request on its due day.

`published` is the paper's own forecast. It, `additive_pickup` and `baselines` are what backtests compare with.

Shapes use L for lockers, S for ship options, Z for sizes, T for days, H for `OUTLOOK_DAYS` and K for leads of 0 to H
days. A request belongs to a *cell*: its locker, its option and its promised day or, for an option with no promises, its
request day. A *relative variance* is a variance over the square of the mean.
"""

from lockercap.forecast.fit import fit_demand
from lockercap.forecast.model import DemandModel
from lockercap.forecast.predict import predict_demand, recent
from lockercap.forecast.unconstrained_past import PastDemand, past_demand

__all__ = ["DemandModel", "PastDemand", "fit_demand", "past_demand", "predict_demand", "recent"]
