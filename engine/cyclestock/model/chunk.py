"""Chunks: whole order groups that are planned together, as rows of tables."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array


class Chunk(NamedTuple):
    """Groups and their items, in output order."""

    batch: int  # The number of its warehouse batch.
    first_item: int  # Its place in that batch.
    items: pl.DataFrame  # With every term resolved.
    groups: pl.DataFrame
    open_orders: pl.DataFrame  # By `item`, which is a place in the batch.
    tables: Mapping[str, pl.DataFrame]  # The batch's other tables, such as closures.

    @property
    def warehouse(self) -> str:
        """The first, which is mostly the only one."""
        return self.groups["warehouse"][0]

    @property
    def warehouses(self) -> tuple[str, str]:
        """The first and the last."""
        return self.warehouse, self.groups["warehouse"][-1]

    def position(self, item: int = 0) -> tuple[int, int]:
        """Of an output part that begins with this one of its items."""
        return self.batch, self.first_item + item

    def own_rows(self, table: str) -> pl.DataFrame:
        """Its items' rows of a table that is sorted by `item`, which then counts from its first."""
        rows = self.tables[table]
        begin, end = np.searchsorted(rows["item"].to_numpy(), [self.first_item, self.first_item + self.items.height])
        return rows[begin:end].with_columns(pl.col("item") - self.first_item)

    def matched_rows(self, table: str, *order: str) -> pl.DataFrame:
        """Its items' rows of a table that names them by key, sorted by `item` and then by the columns `order`."""
        places = self.items.select("warehouse", "sku", item=pl.int_range(pl.len()))
        return places.join(self.tables[table], on=["warehouse", "sku"]).sort("item", *order)

    def numbers(self, term: str) -> Array:
        """[item] Null is zero."""
        return numbers(self.items[term])


def numbers(column: pl.Series) -> Array:
    """Null is zero."""
    if column.null_count() == len(column):
        return np.zeros(len(column))
    return (column.fill_null(0) if column.has_nulls() else column).to_numpy()


def sale_worth(chunk: Chunk) -> Array:
    """[item] What a unit short costs: its lost_sale_cost, else its margin, else its cost. NaN if unknown."""
    worth = np.full(chunk.items.height, np.nan)
    for cells in chunk.items["lost_sale_cost", "unit_margin", "unit_cost"]:
        if cells.null_count() < len(cells):
            np.copyto(worth, cells.to_numpy(), where=np.isnan(worth))
    return np.abs(worth)


class _Cutter:
    def __init__(self, whole: Chunk) -> None:
        self._whole = whole
        self.starts = np.concatenate([[0], np.cumsum(whole.groups["size"].to_numpy(), dtype=np.int64)])
        self._open_starts = np.searchsorted(whole.open_orders["item"].to_numpy(), whole.first_item + self.starts)

    def cut(self, begin: int, end: int) -> Chunk:
        """The run of groups from `begin` to `end`."""
        whole = self._whole
        if end - begin == whole.groups.height:
            return whole
        return whole._replace(
            first_item=whole.first_item + int(self.starts[begin]),
            items=whole.items[self.starts[begin] : self.starts[end]],
            groups=whole.groups[begin:end],
            open_orders=whole.open_orders[self._open_starts[begin] : self._open_starts[end]],
        )


def cut_warehouses(whole: Chunk, alone: Array) -> Iterator[Chunk]:
    """Runs of whole warehouses. One whose items are marked `alone` is a run of its own."""
    cutter = _Cutter(whole)
    ends = whole.groups["warehouse"].rle().struct["len"].cum_sum().to_numpy()
    apart = alone[cutter.starts[ends] - 1]
    cuts = ends[apart | np.append(apart[1:], True)] if len(ends) else ends
    return (cutter.cut(begin, end) for begin, end in pairwise([0, *cuts.tolist()]))


def cut_chunks(whole: Chunk, room: int, coupled: Array) -> Iterator[Chunk]:
    """Chunks of about `room` items. A warehouse whose items are `coupled` is one chunk."""
    cutter, count = _Cutter(whole), whole.groups.height
    sizes = cutter.starts + np.arange(count + 1)  # A group's curves count as one more item.
    stops = np.flatnonzero(np.append(coupled[cutter.starts[:-1]], True))
    warehouses = whole.groups["warehouse"]
    begin = 0
    while begin < count:
        end = max(int(np.searchsorted(sizes, sizes[begin] + room, "right")) - 1, begin + 1)
        end = min(end, int(stops[np.searchsorted(stops, begin)]))
        if end == begin:
            end = int(warehouses.search_sorted(warehouses[begin], "right"))
        yield cutter.cut(begin, end)
        begin = end
