"""What to order, when and how much, for millions of SKUs each night."""

from cyclestock.api import backtest, compare, forecast, load, plan, replenish, score
from cyclestock.keywords import Keywords
from cyclestock.result import Result
from cyclestock_io.schema import InputError

__all__ = ["InputError", "Keywords", "Result", "backtest", "compare", "forecast", "load", "plan", "replenish", "score"]
