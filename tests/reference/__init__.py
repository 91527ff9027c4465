"""Naive references in plain Python. They import nothing from the product; time is in days from 0."""

from tests.reference.demand import Item, cumulative, daily_demand
from tests.reference.methods import Plan, continuous, equal_cycle, given_cycle, linear, linear_optimum
from tests.reference.replay import Outcome, replay

__all__ = [
    "Item",
    "Outcome",
    "Plan",
    "continuous",
    "cumulative",
    "daily_demand",
    "equal_cycle",
    "given_cycle",
    "linear",
    "linear_optimum",
    "replay",
]
