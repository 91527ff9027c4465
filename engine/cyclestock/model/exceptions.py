"""Exceptions: what needs a planner's attention. Each kind is declared beside the code that raises it."""

from functools import cache
from string import Formatter
from typing import NamedTuple

import polars as pl

from cyclestock_io.write.tables import schema_of

WHOLE_UNIT = 1 - 1e-9
"""No exception is raised for less, and float noise doesn't make a unit less."""


class ExceptionKind(NamedTuple):
    name: str
    doc: str
    message: str  # Its fields are columns of the rows that raise it.
    lost_sales: bool = False  # Whether its units are worth their margin, not their cost.

    def worded(self, rows: pl.DataFrame) -> pl.DataFrame:
        """An exception for each row. Without a `value`, its `quantity` is priced. `at_stake` defaults to that."""
        floats = tuple(name for name, kind in zip(rows.columns, rows.dtypes, strict=True) if kind.is_float())
        priced, worded = _expressions(self, tuple(rows.columns), floats)
        return (rows if priced is None else rows.with_columns(priced)).select(worded)


@cache
def _expressions(
    kind: ExceptionKind, columns: tuple[str, ...], floats: tuple[str, ...]
) -> tuple[pl.Expr | None, list[pl.Expr]]:
    """The value, if it must be added, and then the exception. Building them costs more than running them."""
    priced = None
    if "value" not in columns and "quantity" in columns:
        price = pl.coalesce("unit_margin", "unit_cost") if kind.lost_sales else pl.col("unit_cost")
        priced = (pl.col("quantity") * price.abs()).alias("value")
        columns, floats = (*columns, "value"), (*floats, "value")
    pieces = []
    for text, field, _, _ in Formatter().parse(kind.message):
        pieces.append(pl.lit(text))
        if field:
            pieces.append(_number(pl.col(field)) if field in floats else pl.col(field).cast(pl.String))
    kept = [pl.col(name) for name in schema_of("exceptions") if name in columns]
    if "value" in columns and "at_stake" not in columns:
        kept.append(pl.col("value").alias("at_stake"))
    return priced, [*kept, pl.lit(kind.name).alias("kind"), pl.concat_str(pieces).alias("message")]


def _number(value: pl.Expr) -> pl.Expr:
    rounded = pl.when(value < 1).then(value.round_sig_figs(2)).otherwise(value.round(2))
    return rounded.cast(pl.String).str.strip_suffix(".0")
