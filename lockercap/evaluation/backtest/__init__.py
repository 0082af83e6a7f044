"""Past nights planned again from what was known on each, and their forecasts scored beside the baselines."""

from lockercap.evaluation.backtest.result import Backtest
from lockercap.evaluation.backtest.run import run_backtest

__all__ = ["Backtest", "run_backtest"]
