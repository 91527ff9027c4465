"""Sales so far above a series' others that no slope should be learned from them."""

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array

_FREAK = 4.0  # Times the series' high sales. Ordinary noise, even of slow sellers, seldom reaches it.
_HIGH_RANK = 3  # High sales are the third highest, so that two freaks can't vouch for each other.


def freaks(sold: Array, causes: Array, sku_of: Array) -> Array:
    """[series, bucket] A peak is no freak if it has a cause whose other buckets come near it.

    `causes` are the entries of events and of low prices. The others are the SKU's if it has any, else all.
    """
    rank = np.minimum(_HIGH_RANK, np.count_nonzero(sold, axis=1)).clip(1)
    high = np.sort(sold, axis=1)[np.arange(len(sold)), -rank]
    found = sold > _FREAK * high[:, None]
    series, bucket, event = causes["series"], causes["bucket"], causes["event"]
    if (concerned := np.isin(event, event[found[series, bucket]]) & (sold[series, bucket] > 0)).any():
        series, bucket = series[concerned], bucket[concerned]
        height = sold[series, bucket] / high[series]
        peaks = pl.DataFrame({"event": event[concerned], "sku": sku_of[series], "height": height})
        middle, own = pl.col("height").quantile(0.5, "lower"), ("event", "sku")
        usual = pl.when(pl.len().over(own) > 1).then(middle.over(own)).otherwise(middle.over("event"))
        explained = peaks.select(pl.col("height") <= _FREAK * usual).to_series().to_numpy()
        found[series[explained], bucket[explained]] = False
    return found
