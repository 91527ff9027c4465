"""The terms that every item must have before it can be planned."""

import polars as pl

from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.inputs import Inputs
from cyclestock.settings import Settings
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.schema import InputError


def require_costs(catalog: Catalog, settings: Settings, inputs: Inputs) -> None:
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
        lacking = catalog.items.filter(pl.col(name).is_null())
        remedy = f"leaves replenish to guess, which could double an order. Fill it in, 0 for none, or set {name}."
        catalog.reject(faults_of(lacking, column=name, remedy=remedy), settings)
    if catalog.open_orders is not None:
        late = catalog.open_orders.filter(pl.col("order_date") > settings.as_of)
        if late.height:
            remedy = "is after as_of, so this order can't have been sent. Give only sent orders, not a whole plan."
            refuse(faults_of(late, column="order_date", value=pl.col("order_date"), remedy=remedy), skippable=False)
