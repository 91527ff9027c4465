"""Check that every plan orders what was demanded, so that no run is fast by leaving work out."""

import math
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from bench.measure import BenchmarkError


def count_rows(table: Path) -> int:
    """The rows of a Parquet file or folder."""
    return int(pl.scan_parquet(table).select(pl.len()).collect().item())


def total_quantity(table: Path) -> float:
    """The sum of `quantity` in a Parquet file or folder."""
    total = pl.scan_parquet(table).select(pl.col("quantity").cast(pl.Float64).sum())
    return float(total.collect(engine="streaming").item())


def check_totals(demand: Path, orders: Mapping[str, Path]) -> float:
    """Return the total demand, or raise if one of the named folders of orders adds up to anything else."""
    demanded = total_quantity(demand)
    for name, folder in orders.items():
        ordered = total_quantity(folder)
        if not math.isclose(ordered, demanded, rel_tol=0, abs_tol=0.5):
            raise BenchmarkError(f"{name} ordered {ordered:,.1f} units, but the demand is {demanded:,.1f}")
    return demanded
