"""Reading one warehouse batch: its demand or history, and its items with all their terms."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import polars as pl

from cyclestock.ingest.catalog import Catalog, matrix_rows, read_catalog
from cyclestock.ingest.classes import classify, total_demand, total_sales
from cyclestock.ingest.further_sources import further_catalogs
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.kit_demand import take_out_kits
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.overrides import resolve_overrides
from cyclestock.ingest.plausibility import doubt_figures, doubt_missing_stock
from cyclestock.ingest.price_breaks import doubt_gaps, resolve_breaks
from cyclestock.ingest.receipts import learn_lead_times
from cyclestock.ingest.sales import SalesStore
from cyclestock.ingest.unmatched import lacking_supplier
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.faults import Remark, faults_of, refuse
from cyclestock_io.schema import InputError

_REAL_TERMS = (
    "line_cost",
    "on_hand",
    "safety_stock",
    "lead_time_days",
    "lead_time_working_days",
    "order_days",
    "delivery_days",
    "min_order_quantity",
    "units_per_purchase_unit",
    "min_order_value",
    "max_cover_days",
    "stock_floor",
    "receiving_capacity",
)


def require_costs(catalog: Catalog, settings: Settings, inputs: InputTables) -> None:
    source = inputs.listings["items"].source
    if catalog.items["holding_cost_per_year"].has_nulls():
        given = [name for name in ("unit_cost", "holding_cost_per_year") if name in source.columns]
        if not given:
            raise InputError(
                f"{source.name}: column 'holding_cost_per_year' or 'unit_cost' is missing. Add one, say which "
                "it is with --columns unit_cost=HEADER, or give one for all items as a setting."
            )
        lacking = catalog.items.filter(pl.col("holding_cost_per_year").is_null())
        remedy = "leaves the item without a holding cost. Give its unit_cost or holding_cost_per_year."
        catalog.reject(faults_of(lacking, column=source.header(given[0]), remedy=remedy), settings)
    if catalog.items["unit_cost"].has_nulls():
        lacking = catalog.items.filter(pl.col("unit_cost").is_null(), pl.col("min_order_value") > 0)
        remedy = "leaves no way to meet the supplier's min_order_value. Give the item's unit_cost."
        catalog.reject(faults_of(lacking, column=source.header("unit_cost"), remedy=remedy), settings)


def require_position(catalog: Catalog, settings: Settings) -> None:
    for name in ("on_hand", "lead_time_days"):
        if not catalog.items[name].has_nulls():
            continue
        empty = pl.col(name).is_null()
        if name == "lead_time_days":
            empty &= pl.col("lead_time_working_days").is_null()
            empty &= ~(pl.col("discontinued") | (pl.col("no_orders_after") < settings.as_of)).fill_null(False)
        catalog.reject(lacking_supplier(catalog.items.filter(empty), name, catalog.suppliers), settings)
        lacking = catalog.items.filter(empty)
        remedy = f"leaves replenish to guess, which could double an order. Fill it in, 0 for none, or set {name}."
        catalog.reject(faults_of(lacking, column=name, remedy=remedy), settings)
    if catalog.open_orders is not None and settings.as_of:
        late = catalog.open_orders.filter(pl.col("order_date") >= settings.as_of + timedelta(settings.run_every_days))
        if late.height:
            remedy = "is after as_of and run_every_days, so it can't have been sent. Give only sent orders."
            refuse(faults_of(late, column="order_date", value=pl.col("order_date"), remedy=remedy), skippable=False)


def refuse_real_terms(catalog: Catalog) -> None:
    given = [name for name in _REAL_TERMS if (catalog.items[name] != 0).any()]
    given += ["discontinued"] if catalog.items["discontinued"].any() else []
    given += [name for name in ("no_orders_after", "stock_cap", "ships_from") if catalog.items[name].count()]
    given += ["open_orders"] if catalog.open_orders is not None and catalog.open_orders.height else []
    given += [name for name, rows in catalog.tables.items() if rows.height]
    if given:
        raise InputError(
            f"continuous is the paper's idealised setting, without {', '.join(given)}. Remove these, or turn it off."
        )


class BatchTables(NamedTuple):
    batch: WarehouseBatch
    catalog: Catalog
    matrices: dict[str, Matrix]  # Of `demand`, or of the `history` that a backtest replays.
    sales: SalesStore | None = None  # Of `history`. It may hold other warehouses too.
    sources: Sequence[Catalog] = ()  # The items under their further suppliers.


def read_batch(
    command: str, settings: Settings, inputs: InputTables, batch: WarehouseBatch, workspace: Workspace, map_: Mapper
) -> BatchTables:
    dense = [name for name in inputs.series if name == "demand" or command == "backtest"]
    matrices = {name: inputs.matrix(name, batch.warehouses, workspace, map_) for name in dense}
    outside = matrices["demand"].outside if command == "plan" else 0
    if outside and not (settings.start or settings.end):
        raise InputError(f"{inputs.sources['demand'].name} has dates that its statistics deny. Write it again.")
    sales = batch.sales or inputs.sales
    catalog = read_catalog(settings, inputs, batch.warehouses, matrices, sales, batch.needs)
    if catalog.links is not None:
        take_out_kits(command, catalog, settings, inputs, matrices)
    catalog.warnings[Remark("{} demand rows fall outside start and end, and are not planned.")] += outside
    if command != "forecast":
        require_costs(catalog, settings, inputs)
        resolve_breaks(catalog, settings, inputs.horizon)
        doubt_gaps(catalog)
        classify(catalog, settings, inputs, matrices)
        volumes = partial(total_sales, catalog) if sales else partial(total_demand, inputs, matrices["demand"])
        doubt_figures(catalog, settings, inputs, volumes)
        doubt_missing_stock(catalog, inputs, volumes if sales else partial(_first_demand, matrices["demand"]))
    if command == "replenish":
        require_position(catalog, settings)
    if "receipts" in inputs.listings and catalog.items.height:
        learn_lead_times(catalog, inputs, batch.warehouses, settings.as_of if command == "replenish" else None)
    if settings.continuous:
        refuse_real_terms(catalog)
    sources = (
        list(further_catalogs(catalog, settings, inputs, batch.warehouses)) if "sources" in inputs.listings else []
    )
    if "overrides" in catalog.tables:
        resolve_overrides(catalog, sources, settings, inputs)
    return BatchTables(batch, catalog, matrices, catalog.sales, sources)


def _first_demand(demand: Matrix, items: pl.DataFrame) -> Array:
    """[item] That of the first period."""
    return demand.totals[matrix_rows(items, "demand"), 0]
