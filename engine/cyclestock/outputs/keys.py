"""The key columns of output tables. They are dictionaries, so that no row costs a string."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.item_index import distinct
from cyclestock.planning.plan import SPARE, repeat_places
from cyclestock_io.arrays import Array, keyed, lengths_of, scratch
from cyclestock_io.schema import OUTPUT_KEYS


class Key(NamedTuple):
    names: pa.Array  # In order, so only the first can be empty.
    places: Array  # int32 [item]

    def column(self, items: Array | slice = slice(None), counts: Array | None = None) -> pa.Array:
        """A cell for each of these items, or as many as its count says. An empty name is null."""
        places = self.places[items]
        if counts is not None:
            repeated = scratch(int(counts.sum()) + SPARE, np.int32)
            repeat_places(places, np.ascontiguousarray(counts), repeated)
            places = repeated[:-SPARE]
        return keyed(places, self.names, None if lengths_of(self.names[:1]).all() else places > 0)


Keys = dict[str, Key]


def keys_of(items: pl.DataFrame, names: Sequence[str] = OUTPUT_KEYS) -> Keys:
    found = {name: distinct(items, name) for name in names}
    return {name: Key(own.rechunk().to_arrow(), places.astype(np.int32)) for name, (own, places) in found.items()}


def key_columns(keys: Keys, items: Array | slice = slice(None), counts: Array | None = None) -> dict[str, pa.Array]:
    return {name: key.column(items, counts) for name, key in keys.items()}
