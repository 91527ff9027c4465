"""Exceptions: what needs a planner's attention. Each kind is declared beside the code that raises it."""

from string import Formatter
from typing import NamedTuple

import polars as pl

from cyclestock_io.output.tables import schema_of


class ExceptionKind(NamedTuple):
    name: str
    doc: str
    message: str  # Its fields are columns of the rows that raise it.
    lost_sales: bool = False  # Whether its units are worth their margin, not their cost.

    def worded(self, rows: pl.DataFrame) -> pl.DataFrame:
        """An exception for each row. Without a `value`, its `quantity` is priced."""
        if "value" not in rows.columns and "quantity" in rows.columns:
            price = pl.coalesce("unit_margin", "unit_cost") if self.lost_sales else pl.col("unit_cost")
            rows = rows.with_columns(value=pl.col("quantity") * price.abs())
        pieces = []
        for text, field, _, _ in Formatter().parse(self.message):
            pieces.append(pl.lit(text))
            if field:
                pieces.append(
                    _number(pl.col(field)) if rows.schema[field].is_float() else pl.col(field).cast(pl.String)
                )
        kept = [name for name in schema_of("exceptions") if name in rows.columns]
        return rows.select(*kept, kind=pl.lit(self.name), message=pl.concat_str(pieces))


def _number(value: pl.Expr) -> pl.Expr:
    rounded = pl.when(value < 1).then(value.round_sig_figs(2)).otherwise(value.round(2))
    return rounded.cast(pl.String).str.strip_suffix(".0")
