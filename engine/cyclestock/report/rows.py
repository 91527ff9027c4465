"""The rows that the pages list, read from the output once and set aside on disk by warehouse."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cyclestock.outputs.purchase_orders import order_id
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import query_table
from cyclestock_io.write.tables import completed, schema_of

Query = Callable[[pl.LazyFrame], pl.LazyFrame]

_EPOCH = date(1970, 1, 1)
_KEYS = ("warehouse", "from_warehouse", "to_warehouse", "supplier", "sku")
_ITEM = ("warehouse", "supplier", "sku", "demand", "ordered", "short", "safety_stock")
_GROUP = ("warehouse", "supplier", "sku", "cycle_days", "linear_cycle_days", "deliveries")
_COSTS = ("cost_total", "cost_ordering", "cost_holding", "cost_shortage")


class Sending(NamedTuple):
    """The orders that are listed: today's or, if there are none, those of the first day that has any."""

    today: date
    day: date
    due: bool
    table: str


def sending(folder: str, run: Manifest) -> Sending:
    nightly = run["command"] == "replenish"
    today = date.fromisoformat(run["settings"]["as_of"] if nightly else run["horizon"]["start"])
    if nightly and run["totals"]["orders_to_send"]:
        return Sending(today, today, True, "purchase_orders")
    firsts = query_table(folder, run, "orders", lambda rows: rows.select(pl.col("order_date").min()))
    first = firsts.min().item()
    return Sending(today, first or today, not nightly and first is not None and first <= today, "orders")


class Shelf:
    """A table's rows in temporary files, so that a page reads only its own, whatever the output's format and place."""

    def __init__(self, folder: str, run: Manifest, table: str, query: Query, scratch: Path) -> None:
        self._parts: list[tuple[str, str, Path]] = []
        shares = [[file] for file in run["files"] if file["table"] == table]
        for number, files in enumerate(shares or [[]]):
            rows = query_table(folder, run | {"files": files}, table, query)
            rows = rows.with_columns(pl.col(key).fill_null("") for key in _KEYS if key in rows.columns)
            if table in ("purchase_orders", "orders"):
                rows = _with_order_ids(rows)
            rows.write_parquet(path := scratch / f"{table}-{number}.parquet", compression="lz4")
            names = pl.concat(rows[key] for key in rows.columns if key.endswith("warehouse"))
            self._parts.append((str(names.min() or ""), str(names.max() or ""), path))

    def all(self) -> pl.LazyFrame:
        return pl.scan_parquet([path for _, _, path in self._parts], glob=False)

    def of(self, warehouses: tuple[str, str]) -> pl.LazyFrame:
        """The rows of a run of warehouses. A transfer belongs to both its ends."""
        first, last = warehouses
        paths = [path for low, high, path in self._parts if low <= last and first <= high]
        rows = pl.scan_parquet(paths or self._parts[0][2], glob=False)
        return rows.filter(pl.any_horizontal(pl.col("^.*warehouse$").is_between(pl.lit(first), pl.lit(last))))


def shelve(folder: str, run: Manifest, send: Sending, scratch: Path) -> dict[str, Shelf]:
    def lines(rows: pl.LazyFrame) -> pl.LazyFrame:
        own = rows.filter(pl.col("order_date") == send.day) if send.table == "orders" else rows
        return completed("purchase_orders", own).select(schema_of("purchase_orders").names())

    sources: dict[str, tuple[str, Query]] = {
        "lines": (send.table, lines),
        "transfers": ("transfers", lambda rows: rows),
        "exceptions": ("exceptions", lambda rows: exceptions(rows, send.today)),
        "items": ("items", lambda rows: rows.select(pl.selectors.by_name(_ITEM, require_all=False))),
        "groups": ("groups", lambda rows: rows.select(*_GROUP, *_COSTS)),
    }
    return {name: Shelf(folder, run, table, query, scratch) for name, (table, query) in sources.items()}


def exceptions(rows: pl.LazyFrame, today: date | None) -> pl.LazyFrame:
    new = (pl.col("first_seen") == pl.lit(today, pl.Date)).fill_null(False)
    return rows.with_columns(new=new)


def orders(lines: pl.LazyFrame) -> pl.LazyFrame:
    """A row for each purchase order."""
    return lines.group_by("order_id", "warehouse", "supplier").agg(
        pl.min("delivery_date"),
        pl.sum("quantity"),
        value=pl.when(pl.col("value").count() > 0).then(pl.sum("value")),
        lines=pl.len(),
        unpriced=pl.col("value").null_count(),
        to_review=pl.col("review").count(),
    )


def _with_order_ids(lines: pl.DataFrame) -> pl.DataFrame:
    """Lines without ids, as a plan's are, get those that a night would give."""
    if not lines["order_id"].null_count():
        return lines
    keys = lines.select("order_date", "warehouse", "supplier").unique()
    ids = [order_id((day - _EPOCH).days, warehouse, supplier) for day, warehouse, supplier in keys.rows()]
    named = keys.with_columns(order_id=pl.Series(ids))
    return lines.drop("order_id").join(named, on=keys.columns, maintain_order="left").select(lines.columns)
