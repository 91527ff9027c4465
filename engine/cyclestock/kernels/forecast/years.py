"""Sales by year and week of the year, beside what would have sold without a season."""

import math

from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel

STEEPEST = 0.7  # The log of a year's growth that is carried into a series' first and last half year.


@kernel
def add_years(sold: Array, exposure: Array, year: int, cells: Array, pools: Array, means: Array, sums: Array) -> None:
    """For each series over a year old, add w y and w base × exposure to its pool's cell of each bucket.

    The base is the mean of the year around the bucket, as in a ratio to a moving average. In the first and last half
    year it goes on at the series' growth. w = 1 / √(1 + mean base), so that no large series speaks for all.
    sold, exposure: [bucket, series]. cells: [bucket], -1 to leave it out. pools: [series]. means: [bucket], scratch.
    sums: [pool, 2, cell], added to.
    """
    count, half, last = len(sold), year // 2, len(sold) - year
    for i in range(sold.shape[1]):
        launch = 0
        while launch < last and exposure[launch, i] <= 0:
            launch += 1
        if launch >= last:
            continue
        sales, time, usual = 0.0, 0.0, 0.0
        for b in range(launch, count):
            sales += sold[b, i]
            time += exposure[b, i]
            begin = b + 1 - year
            if begin >= launch:
                means[begin] = max(sales, 0.0) / max(time, 1.0)
                usual += means[begin]
                sales -= sold[begin, i]
                time -= exposure[begin, i]
        weight = 1 / math.sqrt(1 + usual / (last + 1 - launch))
        growth = math.log((means[last] + 1e-9) / (means[launch] + 1e-9)) / max(last - launch, half)
        step = math.exp(min(max(growth, -STEEPEST / year), STEEPEST / year))
        base, own = means[launch] / step ** (half + 1), sums[pools[i]]
        for b in range(launch, count):
            base = means[b - half] if launch <= b - half <= last else base * step
            if cells[b] >= 0:
                own[0, cells[b]] += weight * sold[b, i]
                own[1, cells[b]] += weight * base * exposure[b, i]
