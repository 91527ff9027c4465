"""An item in its network: its stores' demand, and its transfers."""

import polars as pl

from cyclestock.explain.stored import Stored
from cyclestock.explain.text import paragraph, section, table
from cyclestock_io.arrays import day_of

_STORES_SHOWN = 20


def stores_section(orders: pl.DataFrame, start: int) -> str:
    """`orders` has each one's `store`, order `day` and `quantity`."""
    if orders.is_empty():
        return ""
    day, units = pl.col("day"), pl.col("quantity")
    stores = orders.group_by("store").agg(
        first=day.min(), first_units=units.filter(day == day.min()).sum(), orders=pl.len(), units=units.sum()
    )
    stores = stores.sort("units", "store", descending=[True, False])
    rows = [(store, day_of(start + first), *rest) for store, first, *rest in stores.head(_STORES_SHOWN).rows()]
    if (others := stores[_STORES_SHOWN:]).height:
        rows.append((f"{others.height:,} more", None, None, others["orders"].sum(), others["units"].sum()))
    heads = ("store", "first order", "its units", "orders", "units in all")
    total = ("all", None, None, stores["orders"].sum(), stores["units"].sum())
    note = paragraph(
        "Each is this centre's demand on its order date, beside its own sales, and waits if the centre is empty."
    )
    return section("Demand by store", table([heads, *rows, total], left=(0, 1)), note)


def transfers_section(stored: Stored) -> str:
    rows = stored.transfers().select("from_warehouse", "to_warehouse", "order_date", "delivery_date", "quantity")
    heads = ("from", "to", "leaves", "arrives", "units")
    return section("Transfers", table([heads, *rows.rows()], left=(0, 1, 2, 3))) if rows.height else ""
