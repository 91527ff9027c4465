"""Lifts: the multipliers that events and prices put on demand."""

from cyclestock.forecasting.lifts.lifts import ItemLifts, Lifts
from cyclestock.forecasting.lifts.reading import read_lifts

__all__ = ["ItemLifts", "Lifts", "read_lifts"]
