"""The rows that the pages list."""

from datetime import date
from typing import NamedTuple

import polars as pl

from cyclestock.outputs.purchase_orders import order_id
from cyclestock.report.shelves import Shelf
from cyclestock_io.arrays import day_number
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import query_table
from cyclestock_io.schema import OUTPUT_KEYS, OUTPUTS
from cyclestock_io.write.tables import completed, schema_of

NAMED = pl.col("^(.*warehouse|supplier|sku)$").fill_null("")
_ITEM = (*OUTPUT_KEYS, "description", "demand", "ordered", "short", "safety_stock", "supplier_sku")
_GROUP = (*OUTPUT_KEYS, "cycle_days", "linear_cycle_days", "deliveries", "^cost_.*$")
_LINE = (*OUTPUT_KEYS, "order_date", "delivery_date")
_TERMS = ("min_order_value", "pack_size", "min_order_quantity", "prices", "ships_from", "already_open")
_SHOWN_ANYWAY = (*OUTPUT_KEYS, "description", "supplier_sku")


class Sending(NamedTuple):
    """The orders that are listed: today's or, if there are none, those of the first day that has any."""

    today: date
    day: date
    due: bool
    table: str


def sending(run: Manifest, orders: Shelf) -> Sending:
    nightly = run["command"] == "replenish"
    today = date.fromisoformat(run["settings"]["as_of"] if nightly else run["horizon"]["start"])
    if nightly and run["totals"]["orders_to_send"]:
        return Sending(today, today, True, "purchase_orders")
    first = orders.all().select(pl.col("order_date").min()).collect(engine="streaming").item()
    return Sending(today, first or today, not nightly and first is not None and first <= today, "orders")


def kept_columns(run: Manifest) -> dict[str, str]:
    """Each of `keep_columns` under its name in the page, which can be none of the page's own."""
    names = (name for name in run["settings"].get("keep_columns", ()) if name not in _SHOWN_ANYWAY)
    return {f"kept{number}": name for number, name in enumerate(names)}


def _labelled(run: Manifest, rows: pl.LazyFrame, *columns: str) -> pl.LazyFrame:
    """With those of the columns that it has, and the kept ones."""
    held = rows.collect_schema()
    kept = {ours: pl.col(theirs).cast(pl.String) for ours, theirs in kept_columns(run).items() if theirs in held}
    return rows.select(*(name for name in columns if name in held), **kept).with_columns(NAMED)


def items(run: Manifest, rows: pl.LazyFrame) -> pl.LazyFrame:
    """Estimates need only a few digits."""
    estimates = pl.col("^(demand|short|safety_stock)$").cast(pl.Float32)
    return _labelled(run, rows, *_ITEM).with_columns(estimates)


def groups(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.select(_GROUP).with_columns(NAMED)


def lines(folder: str, run: Manifest, send: Sending, shelves: dict[str, Shelf]) -> pl.DataFrame:
    """Each has its value in whole cents, so that an order's total is the sum of what it shows."""
    columns = [*schema_of("purchase_orders").names(), "description"]
    if send.table == "orders":
        planned = shelves["orders"].all().filter(order_date=send.day).with_columns(NAMED)
        labels = _labelled(run, shelves["items"].all(), "warehouse", "sku", "description")
        rows = _labelled(run, completed("purchase_orders", planned), *columns)
        if len(labels.collect_schema()) > 2:
            rows = rows.join(labels, on=["warehouse", "sku"], how="left", maintain_order="left")
        found = rows.collect(engine="streaming")
    else:
        found = query_table(folder, run, send.table, lambda rows: _labelled(run, rows, *columns))
        terms = query_table(folder, run, "sent", lambda rows: rows.select(*_LINE, *_TERMS).with_columns(NAMED))
        found = _merged(found).join(terms.unique(_LINE), on=_LINE, how="left", maintain_order="left")
    counted = pl.coalesce("purchase_quantity", "quantity")
    return _with_order_ids(found).with_columns(
        purchase_quantity=counted,
        purchase_unit_cost=pl.coalesce("purchase_unit_cost", (pl.col("value") / counted).round_sig_figs(12)),
        value=(pl.col("value") * 100).round_sig_figs(14).round(mode="half_away_from_zero") / 100,
    )


def _merged(lines: pl.DataFrame) -> pl.DataFrame:
    """Under `receipts`, two lines of an item can be promised for one day. To a supplier they are one."""
    if lines.n_unique(_LINE) == lines.height:
        return lines
    amounts = pl.col("quantity", "purchase_quantity", "value")
    added = lines.with_columns(
        pl.when(amounts.is_not_null()).then(amounts.sum().over(_LINE)), pl.max("review").over(_LINE)
    )
    prices = {
        "unit_cost": pl.col("value") / pl.col("quantity"),
        "purchase_unit_cost": pl.col("value") / pl.col("purchase_quantity"),
    }
    return added.unique(_LINE, maintain_order=True).with_columns(
        **{name: own.round_sig_figs(12) for name, own in prices.items()}
    )


def exceptions(folder: str, run: Manifest, today: date | None) -> pl.DataFrame:
    columns = [*OUTPUTS["exceptions"].names, "description"]
    rows = query_table(folder, run, "exceptions", lambda rows: _labelled(run, rows, *columns))
    return rows.with_columns(new=(pl.col("first_seen") == pl.lit(today, pl.Date)).fill_null(False))


def orders(lines: pl.DataFrame) -> pl.DataFrame:
    """A row for each purchase order. It has a kept column's value if all its lines do."""
    kept = [name for name in lines.columns if name.startswith("kept")]
    rows = lines.group_by("order_id", "warehouse", "supplier").agg(
        pl.min("delivery_date"),
        *(pl.when(pl.col(name).n_unique() == 1).then(pl.first(name)) for name in kept),
        value=pl.when(pl.col("value").count() > 0).then(pl.sum("value").round(2)),
        lines=pl.len(),
        unpriced=pl.col("value").null_count(),
        to_review=pl.col("review").count(),
    )
    return rows.sort("order_id")


def warehouses(sizes: pl.DataFrame, lists: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """The index's row for each. Exceptions of no warehouse have none."""
    ends = pl.concat(lists["transfers"].select(warehouse=end) for end in ("from_warehouse", "to_warehouse"))
    for more in (
        lists["orders"].group_by("warehouse").agg(pl.sum("to_review", "value"), orders=pl.len()),
        lists["exceptions"].group_by("warehouse").agg(pl.sum("at_stake"), exceptions=pl.len()),
        ends.group_by("warehouse").agg(transfers=pl.len()),
    ):
        sizes = sizes.join(more, on="warehouse", how="left")
    return sizes.sort("warehouse").fill_null(0)


def _with_order_ids(lines: pl.DataFrame) -> pl.DataFrame:
    """Lines without ids, as a plan's are, get those that a night would give."""
    if not lines["order_id"].null_count():
        return lines
    keys = lines.select("order_date", "warehouse", "supplier").unique()
    ids = [order_id(day_number(day), warehouse, supplier) for day, warehouse, supplier in keys.rows()]
    named = keys.with_columns(order_id=pl.Series(ids))
    return lines.drop("order_id").join(named, on=keys.columns, maintain_order="left").select(lines.columns)
