"""The key columns of output tables. They are dictionaries, so that no row costs a string."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.item_index import distinct
from cyclestock_io.arrays import Array, keyed, lengths_of
from cyclestock_io.schema import OUTPUT_KEYS


class Key(NamedTuple):
    names: pa.Array  # In order, so only the first can be empty.
    places: Array  # int32 [item]

    def of(self, items: Array | slice) -> pa.Array:
        """An empty name is null."""
        places = self.places[items]
        return keyed(places, self.names, places > 0 if not lengths_of(self.names[:1]).all() else None)


Keys = dict[str, Key]


def keys_of(items: pl.DataFrame, names: Sequence[str] = OUTPUT_KEYS) -> Keys:
    found = {name: distinct(items, name) for name in names}
    return {name: Key(own.rechunk().to_arrow(), places.astype(np.int32)) for name, (own, places) in found.items()}


def key_columns(keys: Keys, items: Array | slice = slice(None)) -> dict[str, pa.Array]:
    """A row for each of these items."""
    return {name: key.of(items) for name, key in keys.items()}
