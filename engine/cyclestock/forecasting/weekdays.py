"""The shape of the week: the warehouse's, and an item's own where its sales show more than noise."""

import numpy as np

from cyclestock.forecasting.trading import Trading
from cyclestock.kernels.forecast.week import shrink_weeks
from cyclestock_io.arrays import Array

_ITEM_DOUBT = 2.5  # Times its noise. Among thousands of items, many differ by luck.


def week_shapes(sold: Array, noise: Array, warehouses: Array, trading: Trading) -> Array:
    """[item, 7] Factors with a mean of 1. sold: [item, 7]. noise: [item], the variance of one weekday's sales.

    Each warehouse's items are next to each other.
    """
    starts = np.flatnonzero(np.diff(warehouses, prepend=-1))
    of_item = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(warehouses)))
    traded = trading.weekdays[warehouses[starts]]
    sold = sold.clip(0)
    sold *= (traded.mean(axis=1, keepdims=True) / traded.clip(1)).take(of_item, axis=0)
    is_open = trading.open_days[warehouses[starts]]
    flat = is_open / is_open.mean(axis=1, keepdims=True)
    common, shapes = np.empty_like(flat), np.empty(sold.shape, np.float32)
    shrink_weeks(np.add.reduceat(sold, starts), np.bincount(of_item, noise), flat, np.arange(len(flat)), common)
    young = traded.min(axis=1) < 2
    common[young] = flat[young]
    shrink_weeks(sold, np.where(young[of_item], np.inf, _ITEM_DOUBT * noise), common, of_item, shapes)
    return shapes
