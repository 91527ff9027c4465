"""Planning several warehouses as one, where only their common stock or open orders are known."""

from dataclasses import replace

import polars as pl

from cyclestock.ingest.listing import Listing
from cyclestock.ingest.partition import Partition
from cyclestock.ingest.warehouses import POSITION, first_few
from cyclestock_io.read.source import Source


def pooled(series: dict[str, Partition], listings: dict[str, Listing]) -> dict[str, Source] | None:
    """Every table without its warehouses, if they must be added up and no warehouse has terms of its own."""
    sales = next(iter(series.values()))
    names = sorted(sales.sizes.keys() - {""})
    terms = (rows for name, rows in listings.items() if name not in (*POSITION, "customer_orders"))
    if len(names) < 2 or any(rows.partition.sizes.keys() - {""} for rows in terms):
        return None
    header = sales.source.header("warehouse")
    holding = [listings[name] for name in POSITION if name in listings]
    if "stock" not in listings and header != "warehouse" and _holds_stock(listings["items"]):
        holding.append(listings["items"])
    lacking = [rows.source for rows in holding if rows.partition.sizes and "warehouse" not in rows.source.columns]
    if not lacking:
        return None
    sales.source.warnings.append(
        f"{sales.source.name}: the {len(names):,} warehouses in column '{header}' ({first_few(names)}) would be "
        f"added up and planned as one, since {lacking[0].name} names none. To plan each, add the column there. "
        "If they share one stock, use --columns warehouse="
    )
    tables = {name: rows.source for name, rows in (series | listings).items()}
    return {name: _without_warehouse(source) for name, source in tables.items()}


def _holds_stock(items: Listing) -> bool:
    return not items.shared.filter(pl.col("on_hand") != 0).is_empty()


def _without_warehouse(source: Source) -> Source:
    pieces = [
        replace(piece, mapping={name: header for name, header in piece.mapping.items() if name != "warehouse"})
        for piece in source.pieces
    ]
    columns = tuple(replace(c, required=False) if c.name == "warehouse" else c for c in source.table.columns)
    return replace(source, pieces=pieces, table=replace(source.table, columns=columns))
