"""Finding and ordering items by numbers, which takes a fraction of the time of joining and sorting their names.

Rows may come with a key's codes in the vocabulary, as `sku_code`. Items leave with its ranks in the batch: `sku_rank`.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.vocabulary import Vocabulary, find_sorted
from cyclestock_io.arrays import Array, wrap
from cyclestock_io.schema import OUTPUT_KEYS

CODES = [f"{key}_code" for key in OUTPUT_KEYS]


class _Ranking(NamedTuple):
    ranks: Array  # [code] Among some names, in order. Any other has `size`, as has the last entry.
    size: int

    @classmethod
    def of(cls, codes: Array, vocabulary: Vocabulary) -> "_Ranking":
        used = np.zeros(int(codes.max(initial=0)) + 2, bool)
        used[codes] = True
        distinct = np.flatnonzero(used)
        ranks = np.full(len(used), len(distinct))
        ranks[distinct[vocabulary.names(distinct).arg_sort().to_numpy()]] = np.arange(len(distinct))
        return cls(ranks, len(distinct))

    def __call__(self, codes: Array) -> Array:
        return self.ranks.take(codes, mode="clip")


class ItemIndex:
    """Of rows that differ in warehouse or SKU."""

    def __init__(self, items: pl.DataFrame, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        codes = {key: self._codes(items, key) for key in OUTPUT_KEYS}
        self._rankings = {key: _Ranking.of(own, vocabulary) for key, own in codes.items()}
        warehouse, supplier, sku = ranks = [self._rankings[key](own) for key, own in codes.items()]
        keys = self._key(warehouse, sku)
        by_key = np.argsort(keys, kind="stable")
        owners = (warehouse * self._rankings["supplier"].size + supplier).take(by_key)
        by_owner = np.argsort(owners.astype(np.min_scalar_type(owners.max(initial=0))), kind="stable")
        order = by_key.take(by_owner)
        self._keys, self._places = keys.take(by_key), np.empty(len(order), np.int64)
        self._places[by_owner] = np.arange(len(order))
        ranked = [pl.Series(f"{key}_rank", own.take(order)) for key, own in zip(OUTPUT_KEYS, ranks, strict=True)]
        self.items = without_codes(items)[order].hstack(ranked)  # By warehouse, supplier and SKU.

    def places(self, rows: pl.DataFrame) -> Array:
        """[row] The place in `items` of the item that it names, or -1."""
        found = np.empty(rows.height, np.int64)
        if rows.height:
            keys = self._key(*(self._rankings[key](self._codes(rows, key)) for key in ("warehouse", "sku")))
            find_sorted(self._keys, self._places, keys, found)
        return found

    def spread(self, cells: pl.Series, places: Array) -> pl.Series:
        """[item] The cell that has its place, or null. No two may have the same."""
        values, known = np.zeros(len(self._keys) + 1, cells[:0].to_numpy().dtype), np.zeros(len(self._keys) + 1, bool)
        values[places], known[places] = cells.to_numpy(), True  # The last takes the cells that have no place.
        return pl.Series(cells.name, wrap(values[:-1], valid=known[:-1]))

    def _codes(self, rows: pl.DataFrame, key: str) -> Array:
        codes = rows.get_column(f"{key}_code", default=None)
        if codes is None or codes.has_nulls():
            return self._vocabulary.codes(rows[key].rechunk().to_arrow()).astype(np.int64)
        return codes.to_numpy().astype(np.int64)

    def _key(self, warehouse: Array, sku: Array) -> Array:
        return warehouse * (self._rankings["sku"].size + 1) + sku


def without_codes(rows: pl.DataFrame) -> pl.DataFrame:
    """For rows whose keys may change."""
    for name in set(CODES).intersection(rows.columns):
        rows = rows.clone()
        rows.drop_in_place(name)
    return rows


def run_starts(items: pl.DataFrame, keys: list[str]) -> Array:
    """The first item of each run of equal keys."""
    first = np.zeros(items.height, bool)
    first[:1] = True
    for key in keys:
        ranks = items[f"{key}_rank"].to_numpy()
        first[1:] |= ranks[1:] != ranks[:-1]
    return np.flatnonzero(first)


def run_numbers(starts: Array, count: int) -> Array:
    """[item] The number of its run."""
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=count))


def distinct(items: pl.DataFrame, key: str) -> tuple[pl.Series, Array]:
    """The names that the items have for this key, and each item's place among them."""
    ranks = items[f"{key}_rank"].to_numpy()
    holders = np.full(ranks.max(initial=-1) + 1, -1)
    holders[ranks] = np.arange(len(ranks))
    if (holders >= 0).all():
        return items[key].gather(holders), ranks
    return items[key].gather(holders[holders >= 0]), (np.cumsum(holders >= 0) - 1).take(ranks)
