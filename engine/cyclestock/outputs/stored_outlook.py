"""`outlook`, read back as arrays."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from cyclestock.forecasting.history import tiles_of
from cyclestock.model.curves import SPARE_DAYS, cumulate_periods
from cyclestock.model.demand import demand_until, new_demand
from cyclestock.model.records import SPAN, Cumulative, Demand
from cyclestock.outputs.outlook import EVENT, FIGURES, OPEN_ORDER, STATE, WHOLE
from cyclestock_io.arrays import Array
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import read_table
from cyclestock_io.schema import InputError


def unpacked(cells: Iterable[bytes | None], kind: Any) -> Array:
    return np.frombuffer(bytearray().join(filter(None, cells)), kind)


class Outlook:
    """Of the items of a run of warehouses, in the order of `items`. Days count from the plan's start."""

    def __init__(self, folder: str, run: Manifest, warehouses: tuple[str, str]) -> None:
        rows = self._rows = read_table(folder, run, "outlook", warehouses)
        if rows["states"].has_nulls():
            raise InputError(f"{folder} was written by an unreleased version, which stored too little. Run it again.")
        self.figures, self.states = self.records("figures", FIGURES), self.records("states", STATE)
        self.edges = self.shared("curve_edges", "<i4").astype(np.int64)
        self.days = int(self.edges.max(initial=0))

    def records(self, column: str, kind: Any) -> Array:
        return unpacked(self._rows[column], kind)

    def shared(self, column: str, kind: Any) -> Array:
        """What is the same in all of a run's rows."""
        return unpacked(self._rows[column][:1], kind)

    def _matrix(self, column: str, kind: str, count: int) -> Array:
        cells = self.records(column, kind)
        return cells.reshape(count, len(cells) // max(count, 1))

    @cached_property
    def sales(self) -> Array:
        """float16 [item, bucket], in each item's `unit`."""
        return self._matrix("sales", "<f2", len(self.figures))

    @cached_property
    def lifts(self) -> Array:
        """float16 [item, period]. Without events and prices there are no periods."""
        return self._matrix("lifts", "<f2", len(self.figures))

    @cached_property
    def _stored_demand(self) -> tuple[Array, Array, Array, Array]:
        """Each item's row among the listed or the plain ones, and the curves, rates and weekdays."""
        listed = self.states["listed"].copy()
        before, count = np.cumsum(listed), int(listed.sum())
        rates, week = (
            self._matrix(name, "<u2", len(listed) - count) * np.float32(1 / WHOLE) for name in ("rates", "week")
        )
        rates *= self.states["total"][~listed, None]
        rows = np.where(listed, before - 1, ~(np.arange(len(listed)) - before))
        return rows, self._matrix("curves", "<u2", count), rates, week

    def demand(self, items: Array) -> Demand:
        """Of these items, as the plan had it."""
        every_row, shares, rates, week = self._stored_demand
        rows = every_row[items]
        listed = np.flatnonzero(rows >= 0)
        curves, each = np.empty((len(listed), self.days + 1)), np.arange(len(listed))
        if len(listed):
            units = self.states["total"][items[listed], None].astype(np.float64) / WHOLE
            cumulate_periods(
                np.diff(shares[rows[listed]], prepend=np.uint16(0)) * units, each, self.edges, curves, each
            )
        rows[listed] = each
        line = np.empty(self.days + 1 + SPARE_DAYS)
        return new_demand(Cumulative(self.days, curves, rates, week, self.shared("spans", SPAN), line), rows)

    def totals(self, edges: Array) -> Array:
        """float32 [item, period] Every item's demand."""
        found = np.empty((len(self.figures), len(edges) - 1), np.float32)
        for tile in tiles_of(len(found)):
            days = np.broadcast_to(edges, (len(tile), len(edges)))
            found[tile] = np.diff(demand_until(self.demand(tile), slice(None), days))
        return found

    def open_orders(self) -> pl.DataFrame:
        """Each with its `item` and `origin`, the `day` and `quantity` that count, and the units `given`."""
        counted, given = self.records("open_orders", OPEN_ORDER), self.records("orders_given", OPEN_ORDER)
        return pl.DataFrame(
            {
                "item": np.repeat(np.arange(len(self.figures)), self.figures["open_orders"]),
                "origin": self.records("origins", np.uint8),
                "day": counted["day"].astype(np.int64),
                "quantity": counted["quantity"].astype(np.float64),
                "given": given["quantity"].astype(np.float64),
            }
        )

    def events(self) -> pl.DataFrame:
        """Each with its `item`, its `name`, and its days from `start` to before `end`."""
        events, sizes = self.records("events", EVENT), self._sizes("figures", FIGURES)
        firsts = np.repeat(np.cumsum(sizes) - sizes, self._sizes("events", EVENT))
        names = pl.Series(json.loads(self._rows["event_names"][0]) if len(events) else [], dtype=pl.String)
        days = {name: events[name].astype(np.int64) for name in ("start", "end")}
        rows = pl.DataFrame({"item": events["item"] + firsts, "name": names.gather(events["event"].copy()), **days})
        return rows.unique().sort("item", "start", "end", "name")

    def supplier_skus(self) -> pl.Series:
        """[item]"""
        cells = self._rows["supplier_skus"].str.json_decode(pl.Struct({"supplier_sku": pl.List(pl.String)}))
        none, sizes = pl.Series("supplier_sku", dtype=pl.String), self._sizes("figures", FIGURES).tolist()
        lists = zip(cells.struct["supplier_sku"], sizes, strict=True)
        return pl.concat([none, *(none.extend_constant(None, size) if own is None else own for own, size in lists)])

    def _sizes(self, column: str, kind: np.dtype) -> Array:
        """[row]"""
        return self._rows[column].bin.size().fill_null(0).to_numpy().astype(np.int64) // kind.itemsize
