"""Customer orders, overrides and adjustments. Like stock, they are never copied from one warehouse to another."""

import polars as pl

from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.warehouses import COMMITMENTS
from cyclestock_io.faults import faults_of


def commitment_rows(inputs: InputTables, warehouses: list[str]) -> dict[str, pl.DataFrame]:
    """Of the tables that were given. An override of 0 counts, and a customer order of 0 does not."""
    tables = {name: inputs.own_rows(name, warehouses) for name in COMMITMENTS if name in inputs.listings}
    if "customer_orders" in tables:
        tables["customer_orders"] = tables["customer_orders"].filter(pl.col("quantity") != 0)
    if "adjustments" in tables:
        tables["adjustments"] = tables["adjustments"].with_columns(pl.col("kind").str.to_lowercase())
    return tables


def adjustment_faults(rows: pl.DataFrame, inputs: InputTables) -> pl.DataFrame:
    header = inputs.sources["adjustments"].header
    unknown = rows.filter(~pl.col("kind").is_in(["set", "add"]))
    sets = rows.filter(kind="set").unique([*KEYS, "start", "end", "quantity"]).sort("start", "row")
    overlapping = sets.filter(pl.col("start") <= pl.col("end").cum_max().shift().over(KEYS))
    clash = "falls within another set of this item. Keep one, or make it an add."
    return pl.concat(
        [
            faults_of(unknown, column=header("kind"), value=pl.col("kind"), remedy="is no kind. Write set or add."),
            faults_of(overlapping, column=header("start"), value=pl.col("start"), remedy=clash),
        ]
    )


def placed(tables: dict[str, pl.DataFrame], items: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The tables, with the commitments of these items alone, sorted by `item`: the place among them."""
    given = [name for name in COMMITMENTS if name in tables]
    if not given:
        return tables
    places = items.select(*KEYS, item=pl.int_range(pl.len()))
    return tables | {name: tables[name].join(places, on=KEYS).sort("item") for name in given}
