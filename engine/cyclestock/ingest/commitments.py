"""Customer orders and overrides. Like stock, they are never copied from one warehouse to another."""

import polars as pl

from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.replacements import Replacements
from cyclestock.ingest.warehouses import COMMITMENTS
from cyclestock_io.faults import NO_FAULTS, faults_of


def commitment_rows(inputs: InputTables, warehouses: list[str]) -> dict[str, pl.DataFrame]:
    """Of the tables that were given. An override of 0 counts, and a customer order of 0 does not."""
    stored = sorted({"", *warehouses}) if inputs.sole is not None else warehouses
    tables = {name: inputs.named(inputs.listings[name].rows(stored)) for name in COMMITMENTS if name in inputs.listings}
    if "customer_orders" in tables:
        tables["customer_orders"] = tables["customer_orders"].filter(pl.col("quantity") != 0)
    return tables


def override_faults(rows: pl.DataFrame, inputs: InputTables, replacements: Replacements | None) -> pl.DataFrame:
    """Overrides that can't be followed."""
    header = inputs.sources["overrides"].header

    def faults(bad: pl.DataFrame, column: str, remedy: str) -> pl.DataFrame:
        return faults_of(bad, column=header(column), value=pl.col(column), remedy=remedy)

    clashing = rows.filter(pl.col("quantity").n_unique().over(*KEYS, "order_date") > 1)
    replaced = replacements.replaced(rows) if replacements else rows.clear()
    return pl.concat(
        [
            NO_FAULTS,
            faults(clashing, "quantity", "differs from another override of this item and order_date. Keep one."),
            faults(replaced, "sku", "is replaced, so it is never ordered. Name its successor, or remove the row."),
        ]
    )


def placed(tables: dict[str, pl.DataFrame], items: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The tables, with the commitments of these items alone, sorted by `item`: the place among them."""
    given = [name for name in COMMITMENTS if name in tables]
    if not given:
        return tables
    places = items.select(*KEYS, item=pl.int_range(pl.len()))
    return tables | {name: tables[name].join(places, on=KEYS).sort("item") for name in given}
