"""Weekday factors from sales by weekday."""

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel


@kernel
def shrink_weeks(sold: Array, noise: Array, parents: Array, of_row: Array, shapes: Array) -> None:
    """James and Stein's estimator: a difference from the parent's shape counts as far as noise does not explain it.

    sold: [row, 7]. noise: [row], the variance of one weekday's sales. parents: [parent, 7]. of_row: [row], its parent.
    shapes: [row, 7], out.
    """
    for i in range(len(sold)):
        own, parent = sold[i], parents[of_row[i]]
        mean = squares = 0.0
        for d in range(7):
            mean += own[d]
        mean /= 7
        for d in range(7):
            squares += (own[d] - mean * parent[d]) ** 2
        weight = max(1 - 6 * noise[i] / (squares + 1e-30), 0.0) / (mean + 1e-30)
        for d in range(7):
            shapes[i, d] = max(parent[d] + weight * (own[d] - mean * parent[d]), 0.0)
