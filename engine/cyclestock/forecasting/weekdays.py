"""The shape of the week: the warehouse's, and an item's own where its sales show more than noise."""

import numpy as np

from cyclestock.forecasting.trading import Trading
from cyclestock_io.arrays import Array

_ITEM_DOUBT = 2.5  # Times its noise. Among thousands of items, many differ by luck.


def week_shapes(sold: Array, noise: Array, warehouses: Array, trading: Trading) -> Array:
    """[item, 7] Factors with a mean of 1. sold: [item, 7]. noise: [item], the variance of one weekday's sales.

    Each warehouse's items are next to each other.
    """
    starts = np.flatnonzero(np.diff(warehouses, prepend=-1))
    of_item = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(warehouses)))
    traded = trading.weekdays[warehouses[starts]]
    sold = sold.clip(0) * (traded.mean(axis=1, keepdims=True) / traded.clip(1))[of_item]
    is_open = trading.open_days[warehouses[starts]]
    flat = is_open / is_open.mean(axis=1, keepdims=True)
    common = _shrunk(np.add.reduceat(sold, starts), np.bincount(of_item, noise), flat)
    common[traded.min(axis=1) < 2] = flat[traded.min(axis=1) < 2]
    young = (traded.min(axis=1) < 2)[of_item]
    return _shrunk(sold, np.where(young, np.inf, _ITEM_DOUBT * noise), common[of_item]).astype(np.float32)


def _shrunk(sold: Array, noise: Array, parent: Array) -> Array:
    """James and Stein's estimator: a difference counts as far as noise does not explain it."""
    mean = sold.mean(axis=1, keepdims=True)
    miss = sold - mean * parent
    share = (1 - 6 * noise / ((miss**2).sum(axis=1) + 1e-30)).clip(0)
    return (parent + share[:, None] * miss / (mean + 1e-30)).clip(0)
