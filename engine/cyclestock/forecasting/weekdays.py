"""The shape of the week: the warehouse's, and an item's own where its sales show more than noise."""

import numpy as np

from cyclestock.forecasting.trading import Trading
from cyclestock.kernels.forecast.week import shape_weeks
from cyclestock_io.arrays import Array


def week_shapes(sold: Array, noise: Array, warehouses: Array, trading: Trading) -> Array:
    """[item, 7] Factors with a mean of 1. sold: [item, 7]. noise: [item], the variance of one weekday's sales.

    Each warehouse's items are next to each other.
    """
    starts = np.flatnonzero(np.diff(warehouses, prepend=-1))
    edges, traded = np.append(starts, len(warehouses)), trading.weekdays[warehouses[starts]]
    is_open, shapes = trading.open_days[warehouses[starts]], np.empty(sold.shape, np.float32)
    flat = is_open / is_open.mean(axis=1, keepdims=True)
    shape_weeks(sold, noise, edges, traded, flat, np.empty((3, 7)), shapes)
    return shapes
