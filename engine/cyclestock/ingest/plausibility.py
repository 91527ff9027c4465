"""Figures that are out of all proportion to the others of their item or their warehouse."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import distinct
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.warehouses import first_few
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.faults import faults_of, wording

Volumes = Callable[[pl.DataFrame], Array]
"""[item] The units of all its history or, without one, of its demand."""

_UNIT_TERMS = ("on_hand", "safety_stock", "stock_floor", "pack_size", "min_order_quantity", "initial_daily_demand")
_ORDERS = ("customer_orders", "overrides")
_MANY_UNITS = 1e7  # An eight-digit code. Less is never questioned.
_TIMES_VOLUME = 1_000
_COSTS = ("unit_cost", "holding_cost_per_year")
_DEAR, _TOO_DEAR = 1e5, 1e12  # Less than the first is never questioned, and the second always.
_TIMES_PEERS = 10_000  # The cost that nine in ten of the warehouse's items stay within.
_HIGHEST_RATE = 3.0  # Of holding, for a year. More is a percentage without its sign.


def doubt_figures(catalog: Catalog, settings: Settings, inputs: InputTables, volumes: Volumes) -> None:
    doubts = [*_huge_quantities(catalog, inputs, volumes), *_huge_costs(catalog.items, inputs)]
    if settings.holding_rate > _HIGHEST_RATE and "holding_cost_per_year" not in inputs.sources["items"].columns:
        doubts.append(
            f"holding_rate = {settings.holding_rate:g} means {settings.holding_rate:,.0%} of unit_cost a year. For "
            f"{settings.holding_rate:g}%, write {settings.holding_rate / 100:g}. Or give each holding_cost_per_year."
        )
    catalog.warnings.update(doubts)


def _huge_quantities(catalog: Catalog, inputs: InputTables, volumes: Volumes) -> Iterator[str]:
    orders = {"open_orders": catalog.open_orders} | {name: catalog.tables.get(name) for name in _ORDERS}
    columns = [(table, rows, "quantity") for table, rows in orders.items() if rows is not None]
    for table, rows, name in [*columns, *(("items", catalog.items, name) for name in _UNIT_TERMS)]:
        if not rows[name].count() or not (rows[name].abs() >= _MANY_UNITS).any():
            continue
        rows = rows.filter(pl.col(name).abs() >= _MANY_UNITS)
        items = catalog.items.join(rows, on=KEYS, how="semi")
        rows = rows.join(items.select(*KEYS, volume=volumes(items)), on=KEYS)
        if name == "on_hand" and "stock" in inputs.listings:
            stock = inputs.named(inputs.listings["stock"].rows(sorted({"", *rows["warehouse"]})))
            table, rows = "stock", stock.join(rows.select(*KEYS, "volume"), on=KEYS)
        remedy = "is out of all proportion to what the item sells, and may be a code. Correct it."
        yield from _first(
            rows.filter(pl.col(name).abs() > _TIMES_VOLUME * pl.col("volume")), inputs, table, name, remedy
        )


def _huge_costs(items: pl.DataFrame, inputs: InputTables) -> Iterator[str]:
    """One such item would set its whole warehouse's cycles and service."""
    for name in _COSTS:
        if name in inputs.sources["items"].columns and (items[name] >= _DEAR).any():
            cost = pl.col(name)
            peers = cost.filter(cost > 0).quantile(0.9, "lower").over("warehouse")
            rows = items.filter((cost >= _TOO_DEAR) | ((cost >= _DEAR) & (cost > _TIMES_PEERS * peers)))
            yield from _first(rows, inputs, "items", name, "is out of all proportion to other costs. Correct it.")


def _first(rows: pl.DataFrame, inputs: InputTables, table: str, name: str, remedy: str) -> Iterator[str]:
    header = inputs.sources[table].header(name)
    faults = faults_of(rows.sort("file", "row").head(1), column=header, value=pl.col(name), remedy=remedy)
    yield from faults.select(wording()).to_series()


def doubt_missing_stock(catalog: Catalog, inputs: InputTables, selling: Volumes) -> None:
    """A warehouse without any stock may have yet to open. One that sells, or supplies others, has lost its rows."""
    stock = inputs.listings.get("stock")
    if stock is None or inputs.sole is not None or not stock.partition.sizes:
        return
    items = catalog.items
    names, places = distinct(items, "warehouse")
    empty = names.filter(np.bincount(places, items["on_hand"].to_numpy() != 0, len(names)) == 0)
    lost = [
        name
        for name in empty
        if not stock.rows([name])["on_hand"].count()
        if name in inputs.centres or selling(items.filter(warehouse=name)).any()
    ]
    if lost:
        remedy = "Check the export. If all is sold out there, give a row with 0."
        catalog.warnings[f"{stock.source.name} has no row for {first_few(lost)}. {remedy}"] = 1
