"""Finding and ordering items by numbers, which takes a fraction of the time of joining and sorting their names."""

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array


class _Ranks:
    """The distinct names of a column, numbered in their order."""

    def __init__(self, names: pl.Series) -> None:
        distinct = names.unique().sort()
        self.count = len(distinct)
        self._kind = pl.Enum(distinct)

    def of(self, names: pl.Series) -> Array:
        """Any other name gets `count`."""
        return names.cast(self._kind, strict=False).to_physical().cast(pl.Int64).fill_null(self.count).to_numpy()


class ItemIndex:
    """Of rows that differ in warehouse or SKU."""

    def __init__(self, items: pl.DataFrame) -> None:
        self._warehouses = _Ranks(items["warehouse"].rle().struct["value"])
        self._skus = _Ranks(items["sku"])
        keys = self._keys_of(items)
        by_key = np.argsort(keys, kind="stable")
        self._keys = keys[by_key]
        suppliers = _Ranks(items["supplier"])
        owners = self._keys // (self._skus.count + 1) * suppliers.count + suppliers.of(items["supplier"])[by_key]
        by_owner = np.argsort(owners.astype(np.min_scalar_type(owners.max(initial=0))), kind="stable")
        self.items = items[by_key[by_owner]]  # By warehouse, supplier and SKU.
        self._places = np.empty_like(by_owner)
        self._places[by_owner] = np.arange(len(by_owner))

    def places(self, rows: pl.DataFrame) -> Array:
        """[row] The place in `items` of the item that it names, or -1."""
        if not len(self._keys):
            return np.full(rows.height, -1)
        keys = self._keys_of(rows)
        nearest = np.searchsorted(self._keys[:-1], keys)
        return np.where(self._keys[nearest] == keys, self._places[nearest], -1)

    def spread(self, cells: pl.Series, places: Array) -> pl.Series:
        """[item] The cell that has its place, or null. No two may have the same."""
        sources = np.full(len(self._keys) + 1, -1)  # The last takes the cells that have no place.
        sources[places] = np.arange(len(places))
        return cells.gather(pl.Series(sources[:-1]).cast(pl.UInt32, strict=False))

    def _keys_of(self, rows: pl.DataFrame) -> Array:
        lengths, names = rows["warehouse"].rle().struct.unnest().get_columns()
        firsts = self._warehouses.of(names) * (self._skus.count + 1)
        return np.repeat(firsts, lengths.to_numpy()) + self._skus.of(rows["sku"])


def run_starts(rows: pl.DataFrame, keys: list[str]) -> Array:
    """The first row of each run of equal keys."""
    first = np.zeros(rows.height, bool)
    for key in keys:
        lengths = rows[key].rle().struct["len"].to_numpy()
        first[np.cumsum(lengths) - lengths] = True
    return np.flatnonzero(first)
