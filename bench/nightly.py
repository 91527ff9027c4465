"""`replenish` on the catalog workload as history, against `plan` on it as demand."""

import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from bench.measure import (
    BenchmarkError,
    Command,
    Target,
    compare,
    module_command,
    plan_command,
    print_measurements,
    print_targets,
)
from bench.terms import DAYS, DELIVERY_COST, START
from bench.totals import count_rows
from bench.workload import Workload, data_folder

LEAD_TIME_DAYS = 7
STOCK_DAYS = 14


def write_stock(history: Path, path: Path) -> None:
    """Each item holds what it sold in the last days of the history."""
    recent = pl.scan_parquet(history).filter(pl.col("date") >= START + timedelta(DAYS - STOCK_DAYS))
    recent.group_by("warehouse", "sku").agg(on_hand=pl.col("quantity").sum()).sort("warehouse", "sku").sink_parquet(
        path
    )


def replenish_command(history: Path, items: Path, stock: Path, out: Path, *flags: object) -> Command:
    tables = ("--history", history, "--items", items, "--stock", stock, "--open-orders", "none")
    terms = ("--delivery-cost", DELIVERY_COST, "--lead-time-days", LEAD_TIME_DAYS, "--as-of", START + timedelta(DAYS))
    return module_command("cyclestock", "replenish", *tables, *terms, "--out", out, *flags, out=out)


def report(workload: Workload, repeats: int) -> None:
    with tempfile.TemporaryDirectory(prefix="nightly-", dir=data_folder()) as folder:
        stock, first = Path(folder, "stock.parquet"), Path(folder, "first")
        write_stock(workload.demand, stock)
        tables = workload.demand, workload.items
        commands = {
            "plan": plan_command(workload.demand, workload.items, Path(folder, "plan")),
            "replenish": replenish_command(*tables, stock, first),
            "replenish with previous": replenish_command(*tables, stock, Path(folder, "next"), "--previous", first),
        }
        compare(commands, 1)  # Compiles the kernels, and fills the page cache.
        results = compare(commands, repeats)
        if not count_rows(first / "orders"):
            raise BenchmarkError("replenish planned no orders.")
    print_measurements(results, "plan")
    print_targets(
        target
        for name in ("replenish", "replenish with previous")
        for target in (
            Target(f"{name}: time", results[name].seconds / results["plan"].seconds, 3, "x plan"),
            Target(f"{name}: peak memory", results[name].peak_gb, 2, "GB"),
        )
    )
