"""The shape of the week: the warehouse's, and an item's own where its sales show more than noise."""

import math

import numpy as np

from cyclestock.forecasting.trading import Trading
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_ITEM_DOUBT = 2.5  # Times its noise. Among thousands of items, many differ by luck.


@inner
def _shrink(sold: Array, noise: float, parent: Array, shape: Array) -> None:
    """James and Stein's estimator: a difference from the parent's shape counts as far as noise does not explain it."""
    mean = squares = 0.0
    for d in range(7):
        mean += sold[d]
    mean /= 7
    for d in range(7):
        squares += (sold[d] - mean * parent[d]) ** 2
    weight = max(1 - 6 * noise / (squares + 1e-30), 0.0) / (mean + 1e-30)
    for d in range(7):
        shape[d] = max(parent[d] + weight * (sold[d] - mean * parent[d]), 0.0)


@kernel
def shape_weeks(
    sold: Array, noise: Array, edges: Array, traded: Array, flat: Array, work: Array, shapes: Array
) -> None:
    """A warehouse's shape is shrunk to the `flat` one, and each item's to that. A weekday counts per day `traded`.

    sold: [item, 7]. noise: [item], the variance of one weekday's sales. edges: [warehouse + 1], among the items.
    traded, flat: [warehouse, 7]. work: [3, 7], scratch. shapes: [item, 7], out.
    """
    scale, common, own = work[0], work[1], work[2]
    for w in range(len(flat)):
        usual, young, total_noise = 0.0, False, 0.0
        for d in range(7):
            usual += traded[w, d]
            young |= traded[w, d] < 2
        for d in range(7):
            scale[d], own[d] = usual / 7 / max(traded[w, d], 1), 0.0
        for i in range(edges[w], edges[w + 1]):
            total_noise += noise[i]
            for d in range(7):
                own[d] += max(sold[i, d], 0) * scale[d]
        _shrink(own, math.inf if young else total_noise, flat[w], common)
        for i in range(edges[w], edges[w + 1]):
            for d in range(7):
                own[d] = max(sold[i, d], 0) * scale[d]
            _shrink(own, math.inf if young else _ITEM_DOUBT * noise[i], common, shapes[i])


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
