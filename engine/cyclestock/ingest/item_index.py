"""Finding and ordering items by numbers, which takes a fraction of the time of joining and sorting their names."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from cyclestock_io.arrays import Array, known_of, view


def _ranked(names: pl.Series) -> tuple[pa.Array, Array]:
    """The distinct names in order, and each row's place among them."""
    coded = names.rechunk().to_arrow().dictionary_encode()
    order = pc.sort_indices(coded.dictionary)
    return coded.dictionary.take(order), _inverse(view(order))[view(coded.indices)]


def _ranks_in(distinct: pa.Array, names: pl.Series) -> Array:
    """Any other name ranks after the last."""
    found = pc.index_in(names.rechunk().to_arrow(), distinct)
    ranks = view(found).astype(np.int64)
    return np.where(known_of(found), ranks, len(distinct)) if found.null_count else ranks


def _inverse(order: Array) -> Array:
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places


class ItemIndex:
    """Of rows that differ in warehouse or SKU."""

    def __init__(self, items: pl.DataFrame) -> None:
        self._warehouses, warehouse = _ranked(items["warehouse"])
        self._skus, sku = _ranked(items["sku"])
        suppliers, supplier = _ranked(items["supplier"])
        keys = self._key(warehouse, sku)
        by_key = np.argsort(keys, kind="stable")
        self._keys = keys[by_key]
        owners = (warehouse * len(suppliers) + supplier)[by_key]
        by_owner = np.argsort(owners.astype(np.min_scalar_type(owners.max(initial=0))), kind="stable")
        self.items = items[by_key[by_owner]]  # By warehouse, supplier and SKU.
        self._places = _inverse(by_owner)

    def places(self, rows: pl.DataFrame) -> Array:
        """[row] The place in `items` of the item that it names, or -1."""
        if not len(self._keys) or rows.is_empty():
            return np.full(rows.height, -1)
        lengths, names = rows["warehouse"].rle().struct.unnest().get_columns()
        warehouse = np.repeat(_ranks_in(self._warehouses, names), lengths.to_numpy())
        keys = self._key(warehouse, _ranks_in(self._skus, rows["sku"]))
        nearest = np.searchsorted(self._keys[:-1], keys)
        return np.where(self._keys[nearest] == keys, self._places[nearest], -1)

    def spread(self, cells: pl.Series, places: Array) -> pl.Series:
        """[item] The cell that has its place, or null. No two may have the same."""
        sources = np.full(len(self._keys) + 1, -1)  # The last takes the cells that have no place.
        sources[places] = np.arange(len(places))
        return cells.gather(pl.Series(sources[:-1]).cast(pl.UInt32, strict=False))

    def _key(self, warehouse: Array, sku: Array) -> Array:
        return warehouse * (len(self._skus) + 1) + sku


def run_starts(rows: pl.DataFrame, keys: list[str]) -> Array:
    """The first row of each run of equal keys."""
    first = np.zeros(rows.height, bool)
    for key in keys:
        lengths = rows[key].rle().struct["len"].to_numpy()
        first[np.cumsum(lengths) - lengths] = True
    return np.flatnonzero(first)
