"""A warehouse batch's stock and open orders. Unlike terms, they are never copied from one warehouse to another."""

from enum import IntEnum

import numpy as np
import polars as pl

from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import ItemIndex
from cyclestock_io.arrays import Array

KEYS = ["warehouse", "sku"]


class Origin(IntEnum):
    """Of what the plan counts as an open order."""

    OPEN_ORDER = 0
    TRANSFER = 1
    FURTHER_SOURCE = 2


_OPEN_ORDERS = pl.Schema(
    {
        "warehouse": pl.String(),
        "sku": pl.String(),
        "delivery_date": pl.Date(),
        "quantity": pl.Float64(),
        "order_date": pl.Date(),
        "expiry_date": pl.Date(),
        "order_number": pl.String(),
        "elsewhere": pl.Boolean(),  # True if it comes from another source than the item's own supplier.
        "origin": pl.UInt8(),  # An `Origin`, if this run has decided on it.
    }
)
_NONE_OPEN = pl.Schema(_OPEN_ORDERS | {"item": pl.Int64()}).to_frame()


def position_rows(inputs: InputTables, table: str, warehouses: list[str], amount: str) -> pl.DataFrame | None:
    """The rows that hold anything, or None if the table was not given."""
    if table not in inputs.listings:
        return None
    rows = inputs.own_rows(table, warehouses, inputs.vocabulary)
    return rows if (held := rows[amount] != 0).all(ignore_nulls=False) else rows.filter(held)


def with_origins(open_orders: pl.DataFrame, items: pl.DataFrame, inputs: InputTables) -> pl.DataFrame:
    """With `elsewhere`. A supplier that no other table knows may be the item's own under another name."""
    open_orders = open_orders.with_columns(origin=pl.lit(None, pl.UInt8))
    if not open_orders["supplier"].count():
        return open_orders.with_columns(elsewhere=pl.lit(None, pl.Boolean))
    suppliers = items["warehouse", "supplier"].unique().with_columns(known=True)
    rows = open_orders.join(items.select(*KEYS, own="supplier"), on=KEYS, how="left", maintain_order="left")
    known = rows.join(suppliers, on=["warehouse", "supplier"], how="left", maintain_order="left")["known"]
    if sources := inputs.listings.get("sources"):
        further = (
            sources.rows(sorted({"", *rows["warehouse"].unique()}))["sku", "supplier"].unique().with_columns(known=True)
        )
        known |= rows.join(further, on=["sku", "supplier"], how="left", maintain_order="left")["known"]
    return open_orders.with_columns(elsewhere=known & (rows["supplier"] != rows["own"]))


def total_stock(stock: pl.DataFrame) -> pl.DataFrame:
    """Rows are added in order of size, so that their order in the file can't matter."""
    return stock.group_by(KEYS).agg(pl.col("on_hand").sort().sum())


def dated_stock(stock: pl.DataFrame) -> pl.DataFrame:
    """Each item's expiry dates, with the units that expire `by_then`, and `later` or never."""
    lots = stock.group_by(*KEYS, "expiry_date").agg(pl.col("on_hand").sort().sum()).filter(pl.col("on_hand") > 0)
    lots = lots.sort("expiry_date", descending=True, nulls_last=False)
    later = pl.col("on_hand").cum_sum().shift(fill_value=0).over(KEYS)
    by_then = pl.col("on_hand").cum_sum(reverse=True).over(KEYS)
    return lots.select(*KEYS, "expiry_date", by_then=by_then, later=later).drop_nulls("expiry_date")


def stock_of(index: ItemIndex, stock: pl.DataFrame, places: Array) -> pl.Series:
    """[item] `places` has each row's item."""
    if np.bincount(places[places >= 0]).max(initial=0) > 1:
        stock = total_stock(stock)
        places = index.places(stock)
    return index.spread(stock["on_hand"], places).fill_null(0)


def places_among(rows: pl.DataFrame, items: pl.DataFrame) -> Array:
    """[row] Its item's place among these, or -1."""
    if rows[KEYS].equals(items[KEYS]):
        return np.arange(rows.height)
    numbered = items.select(*KEYS, place=pl.int_range(pl.len()))
    places = rows[KEYS].join(numbered, on=KEYS, how="left", maintain_order="left")["place"]
    return places.fill_null(-1).to_numpy(writable=True)


def by_item(open_orders: pl.DataFrame | None, items: pl.DataFrame) -> pl.DataFrame:
    """The open orders of these items, each with its item's place among them, in order of place and date."""
    if open_orders is None:
        return _NONE_OPEN
    places = items.select(*KEYS, item=pl.int_range(pl.len()))
    return (
        open_orders.select(_OPEN_ORDERS.names())
        .join(places, on=KEYS)
        .sort("item", "delivery_date", "quantity", "order_date", "expiry_date", "elsewhere", "origin", "order_number")
    )
