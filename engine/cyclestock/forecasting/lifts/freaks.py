"""Sales so far above a series' others that no slope should be learned from them."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array

_FREAK = 4.0  # Times the series' high sales. Ordinary noise, even of slow sellers, seldom reaches it.
_HIGH_RANK = 3  # High sales are the third highest, so that two freaks can't vouch for each other.


def freaks(sold: Array, causes: Iterable[Array], sku_of: Array) -> Array:
    """[series, bucket] A peak is no freak if it has a cause whose other buckets come near it.

    Each cause is the entries of an event or of low prices. The others are the SKU's if it has any, else all.
    """
    rank = np.minimum(_HIGH_RANK, np.count_nonzero(sold, axis=1)).clip(1)
    high = np.sort(sold, axis=1)[np.arange(len(sold)), -rank]
    found = sold > _FREAK * high[:, None]
    for entries in causes if found.any() else ():
        series, bucket = entries["series"], entries["bucket"]
        if not found[series, bucket].any():
            continue
        selling = sold[series, bucket] > 0
        series, bucket = series[selling], bucket[selling]
        peaks = pl.DataFrame({"sku": sku_of[series], "height": sold[series, bucket] / high[series]})
        middle = pl.col("height").quantile(0.5, "lower")
        usual = pl.when(pl.len().over("sku") > 1).then(middle.over("sku")).otherwise(middle)
        explained = peaks.select(pl.col("height") <= _FREAK * usual).to_series().to_numpy()
        found[series[explained], bucket[explained]] = False
    return found
