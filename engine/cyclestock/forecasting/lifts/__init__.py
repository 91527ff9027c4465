"""Lifts: the multipliers that events and prices put on demand."""

from cyclestock.forecasting.lifts.lifts import ItemLifts, Lifts, Sample, Traded
from cyclestock.forecasting.lifts.reading import read_lifts

__all__ = ["ItemLifts", "Lifts", "Sample", "Traded", "read_lifts"]
