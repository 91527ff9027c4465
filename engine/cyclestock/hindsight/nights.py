"""A stored night, read back a run of warehouses at a time."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.outputs.basis import BASIS
from cyclestock.outputs.outlook import NIGHTLY_EDGES, OPEN_ORDER
from cyclestock.outputs.stored_outlook import Outlook
from cyclestock_io import storage
from cyclestock_io.arrays import Array, day_number
from cyclestock_io.publish import manifest
from cyclestock_io.publish.stored import check_sizes, query_table, within
from cyclestock_io.schema import InputError

FIRST_FORMAT = 3  # Earlier ones lack each item's basis.


class Items(NamedTuple):
    """Of one night, in the order of its `items`."""

    rows: pl.DataFrame  # With "" for no warehouse or supplier.
    basis: Array  # BASIS records
    figures: Array  # FIGURES records
    demand: Array  # float32 [item, period]
    edges: Array  # Of the periods, in days from the night.
    open_orders: Array  # OPEN_ORDER records


@dataclass(frozen=True)
class StoredNight:
    folder: str
    run: manifest.Manifest

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "StoredNight":
        place = storage.resolved(os.fspath(folder))
        run = manifest.read(place)
        if run["command"] != "replenish":
            raise InputError(f"{folder} is the output of {run['command']}. Name that of replenish.")
        check_sizes(place, run)
        return cls(place, run)

    @property
    def day(self) -> int:
        return day_number(date.fromisoformat(self.run["horizon"]["start"]))

    @property
    def next_day(self) -> int:
        return self.day + int(self.run["settings"]["run_every_days"])

    @property
    def has_basis(self) -> bool:
        return bool(self.run["format_version"] >= FIRST_FORMAT)

    def sizes(self) -> Counter[str]:
        """Each warehouse's items."""
        counts, sizes = (
            query_table(self.folder, self.run, "items", lambda rows: rows.group_by("warehouse").len()),
            Counter[str](),
        )
        for warehouse, count in counts.rows():
            sizes[warehouse or ""] += count
        return sizes

    def rows(self, table: str, warehouses: Sequence[str], *columns: str) -> pl.DataFrame:
        """The keys and these columns, for a sorted run of warehouses."""
        own = within((warehouses[0], warehouses[-1]))
        keys = pl.col("warehouse", "supplier", "sku").fill_null("")
        return query_table(self.folder, self.run, table, lambda rows: rows.filter(own).select(keys, *columns))

    def items(self, warehouses: Sequence[str], *columns: str) -> Items:
        outlook = Outlook(self.folder, self.run, (warehouses[0], warehouses[-1]))
        edges = np.unique(NIGHTLY_EDGES.clip(0, max(outlook.days, 1)))
        basis, open_orders = outlook.records("basis", BASIS), outlook.records("orders_given", OPEN_ORDER)
        rows = self.rows("items", warehouses, *columns)
        return Items(rows, basis, outlook.figures, outlook.totals(edges), edges, open_orders)


def sizes_of(nights: Iterable[StoredNight]) -> Counter[str]:
    """The most items that each warehouse has had."""
    sizes = Counter[str]()
    for night in nights:
        sizes |= night.sizes()
    return sizes
