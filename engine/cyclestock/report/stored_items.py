"""The items of a run of warehouses, with all that the output holds on them."""

from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from cyclestock.ingest.position import KEYS, Origin
from cyclestock.model.inputs import places_in
from cyclestock.outputs.facts import Fact
from cyclestock.outputs.outlook import week_edges
from cyclestock.outputs.stored_outlook import Outlook
from cyclestock.report.curves import Arrivals
from cyclestock.report.rows import NAMED
from cyclestock.report.shelves import Span
from cyclestock_io import upgrade
from cyclestock_io.arrays import Array, day_number
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import read_table
from cyclestock_io.schema import OUTPUT_KEYS

_LINES_AT_ONCE = 1 << 19  # With their keys. Only their numbers are kept.
_DAYS = ("order_date", "delivery_date")
_NO_LINES = pl.DataFrame(schema=dict.fromkeys(_DAYS, pl.Int16) | {"quantity": pl.Float64})
_BEGINS = pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in OUTPUT_KEYS)


class StoredItems:
    """An `item` is a place among them, and days count from the plan's start."""

    def __init__(
        self,
        folder: str,
        run: Manifest,
        warehouses: Span,
        items: pl.DataFrame,
        orders: pl.LazyFrame,
        transfers: pl.DataFrame,
    ) -> None:
        self._folder, self.run, self._warehouses = folder, run, warehouses
        self.nightly = run["command"] == "replenish"
        self.start = day_number(date.fromisoformat(run["horizon"]["start"]))
        self.keys = items.select(*OUTPUT_KEYS, item=pl.int_range(pl.len()))
        self.outlook = Outlook(folder, run, warehouses)
        self.drawn = len(self.outlook.figures) > 0
        # The edges of the demand that is drawn.
        self.edges = week_edges(self.outlook.days) if self.nightly else self.outlook.edges
        facts = self.read("facts")
        self.facts, self.unbought = self.placed(facts), facts.filter(pl.col("kind").is_in([Fact.KIT, Fact.REPLACED]))
        self.leaving = self.placed(transfers.with_columns(warehouse="from_warehouse"))
        self.coming = self.placed(transfers.with_columns(warehouse="to_warehouse"))
        self.sent = self.placed(self.read("sent"))
        self.order_days, self.promised_days, self.lines = self._lines(orders)

    def read(self, table: str) -> pl.DataFrame:
        return read_table(self._folder, self.run, table, self._warehouses).with_columns(NAMED)

    def placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of items that are there, each with its `item` and that item's `own` supplier."""
        keys = self.keys.clear() if rows.is_empty() else self.keys
        return rows.join(keys.rename({"supplier": "own"}), on=KEYS, maintain_order="left")

    def day(self, column: str) -> pl.Expr:
        return pl.col(column).cast(pl.Int64) - self.start

    def facts_of(self, *kinds: Fact) -> pl.DataFrame:
        return self.facts.filter(pl.col("kind").is_in(kinds))

    def total(self, rows: pl.DataFrame, column: str = "quantity") -> Array:
        """[item]"""
        return np.bincount(rows["item"].to_numpy(), rows[column].to_numpy(), self.keys.height).astype(np.float64)

    def _lines(self, orders: pl.LazyFrame) -> tuple[Array, Array, Arrivals]:
        """The planned lines, of which an item has those of its own supplier. They lie together."""
        columns, runs, done = [], [self.keys.clear().select(*OUTPUT_KEYS, begin="item", end="item")], 0
        days = (self.day(name).cast(pl.Int16) for name in _DAYS)
        for lines in orders.select(*OUTPUT_KEYS, *days, "quantity").collect_batches(chunk_size=_LINES_AT_ONCE):
            firsts = lines.select(_BEGINS).to_series().arg_true().cast(pl.Int64)
            ends = firsts.shift(-1, fill_value=lines.height)
            runs.append(lines[OUTPUT_KEYS][firsts].select(NAMED, begin=firsts + done, end=ends + done))
            columns.append(lines[*_DAYS, "quantity"])
            done += lines.height
        spans = self.keys.join(pl.concat(runs), on=OUTPUT_KEYS)
        items, begin, end = (
            spans["item"].to_numpy(),
            np.full(self.keys.height, done),
            np.zeros(self.keys.height, np.int64),
        )
        np.minimum.at(begin, items, spans["begin"].to_numpy())  # An item's lines may be in two batches.
        np.maximum.at(end, items, spans["end"].to_numpy())
        begin = np.minimum(begin, end)
        sent, promised, quantities = (own.to_numpy(writable=True) for own in pl.concat([_NO_LINES, *columns]))
        expected = promised.copy()
        if len(stored := self.outlook.records("arrivals", "<i2")):
            expected[places_in(begin, end)] = stored
        return sent, promised, Arrivals(begin, end, expected, quantities)

    @cached_property
    def open_orders(self) -> pl.DataFrame:
        """With the transfers to each item, and its lines from further sources."""
        rows = self.outlook.open_orders()
        if upgrade.transfers_apart(self.run):
            moved = self.coming.select("item", "quantity", origin=Origin.TRANSFER.value, day=self.day("delivery_date"))
            rows = pl.concat([rows, moved.with_columns(given="quantity")], how="diagonal_relaxed").sort("item")
        return rows

    def on_order(self, column: str) -> Array:
        """[item] The `quantity` that counts, or the one that was `given`."""
        return self.total(self.open_orders.filter(origin=Origin.OPEN_ORDER.value), column)
