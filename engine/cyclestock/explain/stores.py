"""What a centre's stores will order of it, as a night stored it or, for `plan`, by planning them again."""

from collections.abc import Iterator, Sequence

import polars as pl

from cyclestock.context import Context, Output
from cyclestock.explain.stored import Stored
from cyclestock.explain.text import paragraph, section, table
from cyclestock.network.needs import StoreNeeds
from cyclestock.pipeline import plan_batch, plan_tiers
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock_io.arrays import day_of

_ORDERS = {"store": pl.String, "day": pl.Int64, "quantity": pl.Float64}


def batch_of(context: Context, stored: Stored) -> tuple[WarehouseBatch, pl.DataFrame]:
    """The item's warehouse with its stores' needs, and their orders for the item: `store`, `day` and `quantity`."""
    inputs, name, orders = context.inputs, stored.warehouse, [pl.DataFrame(schema=_ORDERS)]
    if name not in inputs.centres:
        return WarehouseBatch(0, [name], inputs.sizes[name]), orders[0]
    below, reached = _below(context, stored), {}

    def plan(context: Context, tier: Sequence[WarehouseBatch]) -> Iterator[Output]:
        for batch in tier:
            reached[batch.warehouses[0]] = batch
            needs = plan_batch(context, batch, map).needs if batch.warehouses[0] in below else []
            orders.extend(_orders_for(stored, own) for own in needs if own.centre == name)
            yield Output(needs=needs)

    names = sorted(below | set(inputs.centres))
    plan_tiers(context, [WarehouseBatch(n, [own], inputs.sizes[own]) for n, own in enumerate(names)], plan)
    return reached[name], pl.concat(orders)


def stored_orders(context: Context, stored: Stored) -> pl.DataFrame:
    """The same orders, of a night."""
    if stored.warehouse not in context.inputs.centres:
        return pl.DataFrame(schema=_ORDERS)
    takers = _links(context, stored).filter(ships_from=stored.warehouse).select("warehouse", "supplier").unique()
    day = pl.col("order_date").cast(pl.Int64) - context.inputs.horizon.start
    return stored.all_orders().join(takers, on=takers.columns).select("quantity", store="warehouse", day=day)


def _links(context: Context, stored: Stored) -> pl.DataFrame:
    """Each `warehouse` of the run with each `supplier` that it has, and what that `ships_from`."""
    listing = context.inputs.listings["suppliers"]
    rows = listing.rows(sorted(listing.partition.sizes)).select("supplier", "ships_from", only="warehouse").unique()
    links = stored.suppliers().join(rows, on="supplier")
    return links.filter((pl.col("only") == "") | (pl.col("only") == pl.col("warehouse")))


def _below(context: Context, stored: Stored) -> set[str]:
    """The warehouses that it may supply, directly or through others."""
    links = _links(context, stored)
    found = {stored.warehouse}
    while more := set(links.filter(pl.col("ships_from").is_in(list(found)))["warehouse"]) - found:
        found |= more
    return found - {stored.warehouse}


def _orders_for(stored: Stored, needs: StoreNeeds) -> pl.DataFrame:
    lines = needs.items[needs.lines.item].with_columns(day=needs.lines.day, quantity=needs.lines.quantity)
    own = lines.filter(sku=stored.sku)
    return own.select("day", "quantity", store="warehouse").select(*_ORDERS).cast(pl.Schema(_ORDERS))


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
