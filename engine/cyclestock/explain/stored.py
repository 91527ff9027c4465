"""What an output folder holds about one item."""

from dataclasses import dataclass
from datetime import date, timedelta
from difflib import get_close_matches
from typing import Any

import polars as pl

from cyclestock.explain.items import WORDED, fact_texts
from cyclestock.night.idle import Idle
from cyclestock.outputs.facts import Fact
from cyclestock.outputs.outlook import STATE
from cyclestock.outputs.stored_outlook import unpacked
from cyclestock_io import storage
from cyclestock_io.publish import manifest
from cyclestock_io.publish.stored import check_sizes, query_table, read_table
from cyclestock_io.schema import InputError

_NAMED = 10  # Warehouses in a message.
_CANDIDATES = 500


@dataclass
class Stored:
    folder: str
    run: manifest.Manifest
    sku: str
    warehouse: str  # Empty if none is named.
    item: dict[str, Any]  # Its row of `items`; empty if it was left out.

    @property
    def group_keys(self) -> dict[str, str]:
        keys = {"warehouse": self.warehouse, "supplier": self.item.get("supplier") or "", "sku": self.sku}
        return dict(list(keys.items())[: list(keys).index(self.run["settings"]["grouping"]) + 1])

    def orders(self) -> pl.DataFrame:
        return self._rows("orders", having({"warehouse": self.warehouse, "sku": self.sku}))

    def all_orders(self) -> pl.DataFrame:
        """Its SKU's, in every warehouse."""
        return self._rows("orders", pl.col("sku") == self.sku)

    @property
    def next_run(self) -> date:
        return date.fromisoformat(self.run["horizon"]["start"]) + timedelta(self.run["settings"]["run_every_days"])

    def idle(self) -> int:
        """Why it would have no line tonight."""
        here = having({"warehouse": self.warehouse})
        skus = query_table(self.folder, self.run, "items", lambda rows: rows.filter(here).select("sku"))["sku"]
        cells = read_table(self.folder, self.run, "outlook", (self.warehouse, self.warehouse))
        states = unpacked(cells["states"], STATE)
        return int(states["idle"][skus.index_of(self.sku)]) if len(states) else Idle.UNKNOWN

    def reasons(self) -> pl.DataFrame | None:
        """Those of its orders to send, if the run stored any."""
        rows = self._sent().drop_nulls("need")
        return rows if rows.height else None

    def further_lines(self) -> pl.DataFrame:
        """Tonight's, from other suppliers than its own."""
        rows = self._sent().filter(pl.col("supplier").fill_null("") != (self.item["supplier"] or ""))
        return rows["supplier", "delivery_date", "quantity", "reason"]

    def facts(self) -> pl.DataFrame:
        """Those that can be put in words."""
        rows = read_table(self.folder, self.run, "facts", (self.warehouse, self.warehouse))
        return rows.filter(pl.col("kind").is_in(WORDED), sku=self.sku)

    def _sent(self) -> pl.DataFrame:
        return read_table(self.folder, self.run, "sent", (self.warehouse, self.warehouse)).filter(sku=self.sku)

    def transfers(self) -> pl.DataFrame:
        """To it and from it."""
        ends = (pl.col("from_warehouse") == self.warehouse) | (pl.col("to_warehouse") == self.warehouse)
        return read_table(self.folder, self.run, "transfers").filter(ends, sku=self.sku)

    def suppliers(self) -> pl.DataFrame:
        """Each `warehouse` of the run with each `supplier` that it has."""
        keys = pl.col("warehouse", "supplier").fill_null("")
        return query_table(self.folder, self.run, "items", lambda rows: rows.select(keys).unique())

    def stage(self) -> dict[str, Any]:
        stages = read_table(self.folder, self.run, "stages", (self.warehouse, self.warehouse))
        return stages.filter(having(self.group_keys)).row(0, named=True)

    def group(self) -> dict[str, Any]:
        return self._rows("groups", having(self.group_keys)).row(0, named=True)

    def exceptions(self) -> pl.DataFrame:
        """The item's own, and those of its supplier's deliveries."""
        here = pl.col("warehouse").is_null() | (pl.col("warehouse") == self.warehouse)
        supplier = pl.col("sku").is_null() & (pl.col("supplier") == (self.item.get("supplier") or ""))
        return self._rows("exceptions", here & ((pl.col("sku") == self.sku) | supplier))

    def _rows(self, table: str, wanted: pl.Expr) -> pl.DataFrame:
        return query_table(self.folder, self.run, table, lambda rows: rows.filter(wanted))


def having(keys: dict[str, str]) -> pl.Expr:
    """An empty key is also a null."""
    return pl.all_horizontal((pl.col(name) if key else pl.col(name).fill_null("")) == key for name, key in keys.items())


def find(folder: str, sku: str, warehouse: str | None) -> Stored:
    place = storage.resolved(folder)
    run = manifest.read(place)
    if run["command"] not in ("plan", "replenish"):
        raise InputError(f"{folder} is the output of {run['command']}. Name that of plan or replenish.")
    check_sizes(place, run)
    items, flagged = (
        query_table(place, run, table, lambda rows: rows.filter(sku=sku)) for table in ("items", "exceptions")
    )
    absent = pl.col("kind").is_in([Fact.KIT.value, Fact.REPLACED.value]) & (pl.col("sku") == sku)
    unbought = query_table(place, run, "facts", lambda rows: rows.filter(absent))
    if items.is_empty() and flagged.is_empty() and unbought.height:
        raise InputError(f"SKU '{sku}' has no orders of its own. {fact_texts(unbought.head(1)).item()}")
    if items.is_empty() and flagged.is_empty():
        raise InputError(f"{folder} has no SKU '{sku}'. {_nearest(place, run, sku)}")
    names = sorted({*items["warehouse"].drop_nulls(), *flagged["warehouse"].drop_nulls()})
    listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")
    if warehouse is None and len(names) > 1:
        raise InputError(f"SKU '{sku}' is in {len(names):,} warehouses: {listed}. Name one with --warehouse.")
    if warehouse and warehouse not in names and (names or items.height):
        where = f"It is in {listed}." if names else "This run has no warehouses, so drop --warehouse."
        raise InputError(f"SKU '{sku}' is not in warehouse '{warehouse}'. {where}")
    name = warehouse or "".join(names[:1])
    return Stored(place, run, sku, name, next(items.filter(having({"warehouse": name})).iter_rows(named=True), {}))


def _nearest(folder: str, run: manifest.Manifest, sku: str) -> str:
    """Only the SKUs that share the most pairs of characters are compared closely."""
    typed, code = sku.lower(), pl.col("sku").str.to_lowercase()
    pairs = {typed[at : at + 2] for at in range(min(max(len(typed) - 1, 1), 40))}
    score = pl.sum_horizontal(code.str.contains(pair, literal=True) for pair in pairs)
    rank = [score, -code.str.len_chars().cast(pl.Int64), pl.col("sku")]
    found = query_table(folder, run, "items", lambda rows: rows.select("sku").unique().top_k(_CANDIDATES, by=rank))
    codes = {name.lower(): name for name in found["sku"].sort()}
    close = [codes[name] for name in get_close_matches(typed, codes, 5, 0.5)]
    return f"The nearest: {', '.join(close)}." if close else "Its items table lists those that it has."
