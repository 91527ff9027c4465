"""The key columns of output tables. They are runs, so that no row costs a string."""

from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, in_runs, runs_of
from cyclestock_io.schema import OUTPUT_KEYS
from cyclestock_io.write.tables import key_array

Keys = dict[str, pa.Array]


def keys_of(items: pl.DataFrame, names: Sequence[str] = OUTPUT_KEYS) -> Keys:
    """A row for each item."""
    keys = {}
    for name in names:
        if name == "sku":
            keys[name] = in_runs(key_array(items[name]), np.ones(items.height, np.int64))
        else:
            lengths, values = items[name].rle().struct.unnest().get_columns()
            keys[name] = in_runs(key_array(values), lengths.to_numpy())
    return keys


def repeated(keys: Keys, counts: Array, first: int = 0) -> Keys:
    """Each row from `first` on, as often as `counts` says."""
    stretched, counts = {}, np.ascontiguousarray(counts)
    for name, column in keys.items():
        names, lengths = runs_of(column.slice(first, len(counts)))
        own = counts if len(names) == len(counts) else np.add.reduceat(counts, np.cumsum(lengths) - lengths)
        stretched[name] = in_runs(names, own)
    return stretched


def of_groups(keys: Keys, shared: Sequence[str], firsts: Array) -> Keys:
    """A row for each group, whose first items are `firsts`. A key that its items don't share is null."""
    counts = np.zeros(len(keys["sku"]), np.int64)
    counts[firsts] = 1
    blank = in_runs(pa.nulls(1, pa.large_string()), np.array([len(firsts)]))
    return dict.fromkeys(keys, blank) | repeated({name: keys[name] for name in keys if name in shared}, counts)
