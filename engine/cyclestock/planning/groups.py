"""Order groups: the items that share deliveries, and the chunks that they are planned in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.settings import Settings
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.schema import InputError

_KEYS = {
    "warehouse": ["warehouse"],
    "supplier": ["warehouse", "supplier"],
    "sku": ["warehouse", "supplier", "sku"],
}
_SHARED_TERMS = ("delivery_cost", "cycle_days")
_CELLS_PER_GROUP = 3  # A group's curves take as much room as this many items.


class Chunk(NamedTuple):
    """Whole groups and their items, in output order."""

    first_item: int  # Its place in the pack.
    items: pl.DataFrame
    groups: pl.DataFrame


def form_groups(items: pl.DataFrame, settings: Settings) -> Chunk:
    keys = _KEYS[settings.grouping]
    opens = pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in keys)
    items = items.with_columns(group=opens.cum_sum().cast(pl.Int64) - 1)
    terms = [pl.col(name).drop_nulls().first() for name in _SHARED_TERMS]
    groups = items.group_by("group", maintain_order=True).agg(pl.col(keys).first(), *terms, size=pl.len())
    for name in _SHARED_TERMS:
        _check_agreement(items, groups[name].gather(items["group"]), name)
    if groups["delivery_cost"].has_nulls():
        lacking = items.filter(groups["delivery_cost"].gather(items["group"]).is_null())
        if lacking.height == items.height:
            raise InputError(
                "delivery_cost is not set. Give the cost of one delivery with --delivery-cost, or as a column."
            )
        remedy = "leaves its order group without a delivery cost. Give one, or set delivery_cost."
        refuse(faults_of(lacking, column="delivery_cost", remedy=remedy), skippable=False)
    return Chunk(0, items, groups)


def _check_agreement(items: pl.DataFrame, agreed: pl.Series, name: str) -> None:
    differs = items[name] != agreed
    if differs.any():
        remedy = pl.format(
            f"is the {name} of item {{}}, but others in its order group have {{}}. Give the group one value, "
            "or change grouping.",
            "sku",
            "agreed",
        )
        rows = items.with_columns(agreed=agreed).filter(differs)
        refuse(faults_of(rows, column=name, value=pl.col(name), remedy=remedy), skippable=False)


def cut_chunks(whole: Chunk, room: int) -> Iterator[Chunk]:
    """Chunks of about `room` items. There is always one, so that every table gets written."""
    sizes = whole.groups["size"].to_numpy().astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    weights = starts + _CELLS_PER_GROUP * np.arange(len(starts))
    begin = 0
    while True:
        end = min(max(int(np.searchsorted(weights, weights[begin] + room, "right")) - 1, begin + 1), len(sizes))
        yield Chunk(int(starts[begin]), whole.items[starts[begin] : starts[end]], whole.groups[begin:end])
        if (begin := end) == len(sizes):
            return
