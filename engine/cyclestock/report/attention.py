"""The exceptions, by the money at stake."""

from typing import Any

import polars as pl

from cyclestock.report.tables import largest, table
from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.stored import query_table


def attention(folder: str, run: Manifest) -> dict[str, Any]:
    def top(rows: pl.LazyFrame) -> pl.LazyFrame:
        return largest(rows, "at_stake")

    def shown(rows: pl.LazyFrame) -> pl.LazyFrame:
        money = "at_stake" if "at_stake" in rows.collect_schema() else "value"  # Older folders have only the value.
        return top(rows.select(pl.col(money).alias("at_stake"), "sku", "kind", "message", "warehouse", "supplier"))

    rows = query_table(folder, run, "exceptions", shown)
    return {"exceptions": table(top(rows.lazy()).collect(), sum(run["exceptions"].values()))}
