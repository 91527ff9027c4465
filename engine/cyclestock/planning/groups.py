"""Order groups: the items that share deliveries, and the chunks that they are planned in."""

from collections.abc import Callable, Iterator
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import Catalog, matrix_rows
from cyclestock.ingest.position import by_item
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.schema import InputError

_KEYS = {
    "warehouse": ["warehouse"],
    "supplier": ["warehouse", "supplier"],
    "sku": ["warehouse", "supplier", "sku"],
}
_SHARED_TERMS = ("delivery_cost", "cycle_days", "delivery_days")
_ITEMS_PER_GROUP = 1  # A group counts as this many items, for its curves. More would mean more, smaller parts.


class Chunk(NamedTuple):
    """Whole groups and their items, in output order."""

    pack: int
    first_item: int  # Its place in the pack.
    items: pl.DataFrame
    groups: pl.DataFrame
    open_orders: pl.DataFrame
    closures: pl.DataFrame

    def position(self, item: int = 0) -> tuple[int, int]:
        """Of an output part that begins with this one of its items."""
        return self.pack, self.first_item + item

    def rows(self, table: str) -> Array:
        return matrix_rows(self.items, table)


def form_groups(catalog: Catalog, settings: Settings, pack: int) -> Chunk:
    items, keys = catalog.items, _KEYS[settings.grouping]
    opens = np.zeros(items.height, bool)
    opens[:1] = True
    for key in keys:
        opens[1:] |= (items[key][1:] != items[key][:-1]).to_numpy()
    items, starts = items.hstack([pl.Series("group", np.cumsum(opens) - 1)]), np.flatnonzero(opens)
    groups = items[["group", *keys, *_SHARED_TERMS]][starts].hstack(
        [pl.Series("size", np.diff(starts, append=len(opens)))]
    )
    if gappy := [name for name in _SHARED_TERMS if 0 < items[name].null_count() < items.height]:
        firsts = items.group_by("group", maintain_order=True).agg(pl.col(gappy).drop_nulls().first())
        groups = groups.with_columns(firsts.get_columns())
    for name in _SHARED_TERMS:
        if items[name].min() != items[name].max():
            _check_agreement(items, groups[name].gather(items["group"]), name)
    if groups["delivery_cost"].has_nulls():
        lacking = items.filter(groups["delivery_cost"].gather(items["group"]).is_null())
        if lacking.height == items.height:
            raise InputError(
                "delivery_cost is not set. Give the cost of one delivery with --delivery-cost, or as a column."
            )
        remedy = pl.lit("leaves its order group without a delivery cost. Give one, or set delivery_cost.")
        if "listed" in lacking.columns:
            unlisted = pl.format(" Its supplier '{}' is not in suppliers: check the spelling.", "supplier")
            remedy += pl.when(pl.col("listed").is_null(), pl.col("supplier") != "").then(unlisted).otherwise(pl.lit(""))
        refuse(faults_of(lacking, column="delivery_cost", remedy=remedy), skippable=False)
    return Chunk(pack, 0, items, groups, by_item(catalog.open_orders, items), catalog.closures)


def _check_agreement(items: pl.DataFrame, agreed: pl.Series, name: str) -> None:
    differs = items[name] != agreed
    if differs.any() and name == "delivery_days":
        supplier = items.filter(differs)["supplier"][0]
        raise InputError(
            f"The delivery_days of supplier '{supplier}' differ from those of others in its order group. "
            'Give them the same days, or set grouping = "supplier".'
        )
    if differs.any():
        remedy = pl.format(
            f"is the {name} of item {{}}, but others in its order group have {{}}. Give the group one value, "
            "or change grouping.",
            "sku",
            "agreed",
        )
        rows = items.with_columns(agreed=agreed).filter(differs)
        refuse(faults_of(rows, column=name, value=pl.col(name), remedy=remedy), skippable=False)


def _cutter(whole: Chunk) -> tuple[Array, Callable[[int, int], Chunk]]:
    """Where each group's items start, and the call that cuts out a run of groups."""
    starts = np.concatenate([[0], np.cumsum(whole.groups["size"].to_numpy(), dtype=np.int64)])
    opens = np.searchsorted(whole.open_orders["item"].to_numpy(), whole.first_item + starts)

    def cut(begin: int, end: int) -> Chunk:
        items, open_orders = whole.items[starts[begin] : starts[end]], whole.open_orders[opens[begin] : opens[end]]
        return whole._replace(
            first_item=whole.first_item + int(starts[begin]),
            items=items,
            groups=whole.groups[begin:end],
            open_orders=open_orders,
        )

    return starts, cut


def cut_warehouses(whole: Chunk) -> Iterator[Chunk]:
    ends = whole.groups["warehouse"].rle().struct["len"].cum_sum()
    return starmap(_cutter(whole)[1], pairwise([0, *ends]))


def cut_chunks(whole: Chunk, room: int) -> Iterator[Chunk]:
    """Chunks of about `room` items. A warehouse with a dock is one chunk."""
    starts, cut = _cutter(whole)
    weights = starts + _ITEMS_PER_GROUP * np.arange(len(starts))
    docked = np.append(whole.items["receiving_capacity"].is_not_null().to_numpy()[starts[:-1]], True)
    warehouses, docks, begin = whole.groups["warehouse"], np.flatnonzero(docked), 0
    while begin < whole.groups.height:
        end = max(int(np.searchsorted(weights, weights[begin] + room, "right")) - 1, begin + 1)
        end = min(end, int(docks[np.searchsorted(docks, begin)]))
        if end == begin:
            end = int(warehouses.search_sorted(warehouses[begin], "right"))
        yield cut(begin, end)
        begin = end
