"""A batch's kits leave its catalog, and their bookings, known demand and replayed history become their components'."""

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import Catalog, matrix_rows
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.kits import Kits
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.position import KEYS, places_among
from cyclestock.model.chunk import numbers
from cyclestock.model.days import Horizon, booking_weeks
from cyclestock.model.demand import Added, Consumed, DemandSource, Totals, by_day, daily
from cyclestock.model.inputs import Orders
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, wrap_dates
from cyclestock_io.faults import faults_of


def take_out_kits(
    command: str, catalog: Catalog, settings: Settings, inputs: InputTables, matrices: dict[str, Matrix]
) -> None:
    """An open order of a kit counts as assembled stock. A kit that was left out takes its components with it."""
    recipes, links, horizon = catalog.recipes, catalog.links, inputs.horizon
    assert recipes is not None and links is not None
    if (overrides := catalog.tables.get("overrides")) is not None:
        remedy = "is a kit, which is never bought. Name its components, or remove the row."
        catalog.reject(
            faults_of(overrides.filter(recipes.is_kit()), column="sku", value=pl.col("sku"), remedy=remedy), settings
        )
    faults = catalog.faults
    while (faults := faults.join(links.select(*KEYS, "component"), on=KEYS)).height:
        faults = faults.with_columns(sku="component").drop("component").unique(KEYS, keep="first", maintain_order=True)
        catalog.reject(faults, settings)
    items, catalog.items = catalog.items.filter(recipes.is_kit()), catalog.items.filter(~recipes.is_kit())
    items = items.join(links, on=KEYS, how="semi", maintain_order="left")
    if items.is_empty():
        return
    items = items.with_columns(on_hand=numbers(items["on_hand"]).clip(0) + _on_order(items, catalog.open_orders))
    kits = catalog.kits = Kits(items, links.join(items, on=KEYS, how="semi", maintain_order="left"))
    if "customer_orders" in catalog.tables:
        catalog.kit_bookings = catalog.tables["customer_orders"].filter(recipes.is_kit())
        catalog.tables["customer_orders"] = pl.concat(
            [catalog.tables["customer_orders"], _booked_parts(catalog, kits, horizon)], how="diagonal_relaxed"
        )
    if command == "plan":
        given = Totals(matrices["demand"].totals, matrix_rows(items, "demand"), horizon.edges)
        taken = taken_by_kits(kits, given, catalog.kit_bookings, horizon)
        edges = horizon.edges.clip(0, horizon.days)
        by_period = np.add.reduceat(taken, edges[:-1], axis=1) * (np.diff(horizon.edges) / np.diff(edges))
        _add_rows(catalog, kits, matrices["demand"], "demand", by_period)
    if command == "backtest":
        history = matrices["history"]
        sold = history.totals[matrix_rows(items, "history"), : history.out or -1]
        _add_rows(catalog, kits, history, "history", kits.taken(sold))
    if command == "replenish" and catalog.sales:
        sold = kits.taken(catalog.sales.sold_since(matrix_rows(items, "sales"))[:, None])[:, 0]
        catalog.items = catalog.items.join(
            kits.parts.with_columns(sold_in_kits=sold), on=KEYS, how="left", maintain_order="left"
        )


def _on_order(items: pl.DataFrame, open_orders: pl.DataFrame | None) -> Array:
    if open_orders is None:
        return np.zeros(items.height)
    units = open_orders.group_by(KEYS).agg(pl.col("quantity").sort().sum())
    return numbers(items.select(KEYS).join(units, on=KEYS, how="left", maintain_order="left")["quantity"])


def _booked(kits: Kits, bookings: pl.DataFrame, horizon: Horizon) -> Orders:
    """By kit. One that is overdue is due at once."""
    day = (pl.col("date").cast(pl.Int64) - horizon.start).clip(0)
    rows = kits.items.select(*KEYS, item=pl.int_range(pl.len())).join(
        bookings.select(*KEYS, "quantity", day=day), on=KEYS
    )
    rows = rows.filter(pl.col("day") < horizon.days).sort(Orders._fields)
    return Orders(*(rows[name].to_numpy() for name in Orders._fields))


def _booked_parts(catalog: Catalog, kits: Kits, horizon: Horizon) -> pl.DataFrame:
    assert catalog.kit_bookings is not None
    nothing = by_day(np.zeros((kits.items.height, horizon.days)))
    booked = daily(
        Added(nothing, _booked(kits, catalog.kit_bookings, horizon)), np.arange(kits.items.height), horizon.days
    )
    taken = kits.taken(booked, numbers(kits.items["on_hand"])).round(9)
    part, day = np.nonzero(taken > 0)
    dates = pl.Series(wrap_dates(day, horizon.start))
    return kits.parts[part].with_columns(date=dates, quantity=taken[part, day])


def taken_by_kits(kits: Kits, demand: DemandSource, bookings: pl.DataFrame | None, horizon: Horizon) -> Array:
    """[part, day] As for any item, a kit's week has the greater of its demand and its bookings."""
    if bookings is not None:
        units = _booked(kits, bookings, horizon)
        demand = Added(Consumed(demand, units, booking_weeks(horizon)), units)
    return kits.taken(daily(demand, np.arange(kits.items.height), horizon.days), numbers(kits.items["on_hand"]))


def _add_rows(catalog: Catalog, kits: Kits, matrix: Matrix, table: str, taken: Array) -> None:
    """A component that has no row yet gets one. The matrix's last stays that of zeros."""
    places, rows = places_among(kits.parts, catalog.items), matrix_rows(catalog.items, table)
    places, taken = places[places >= 0], taken[places >= 0]
    if len(new := places[rows[places] < 0]):
        rows[new] = len(matrix.totals) - 1 + np.arange(len(new))
        matrix.totals = np.vstack([matrix.totals, np.zeros((len(new), matrix.totals.shape[1]))])
        catalog.items = catalog.items.with_columns(pl.Series(f"{table}_row", rows).replace(-1, None))
    matrix.totals[rows[places], : taken.shape[1]] += taken
