"""Time and peak memory at ten times the size, in other row orders, and with all SKUs in one warehouse."""

import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from bench import layouts
from bench.measure import (
    BenchmarkError,
    Command,
    Target,
    compare,
    module_command,
    plan_command,
    print_measurements,
    print_targets,
    run,
)
from bench.terms import DAYS, DELIVERY_COST, START
from bench.totals import check_totals, count_rows
from bench.workload import SKUS_PER_SUPPLIER, Workload, catalog, data_folder

TIME_LIMITS = {"tenfold": 11, "by date": 2, "shuffled": 4, "one warehouse by date": 3, "one group": 3}
WARM_UP_SKUS = 200
LEAD_TIME_DAYS = 7
STOCK_DAYS = 14


def report(workload: Workload, repeats: int) -> None:
    one, tenfold = layouts.one_warehouse(workload, "sku"), layouts.tenfold(workload)
    suppliers = max(workload.skus // SKUS_PER_SUPPLIER, 1)
    plans = {
        "clustered": (workload.demand, workload.items),
        "by date": layouts.by_date(workload),
        "shuffled": layouts.shuffled(workload),
        "one warehouse": one,
        "one warehouse by date": layouts.one_warehouse(workload, "date"),
        "one group": (*one, "--grouping", "warehouse"),
        # At one supplier's delivery cost, the group orders daily, and writes seven times the rows.
        "one group, same cycle": (*one, "--grouping", "warehouse", "--delivery-cost", DELIVERY_COST * suppliers),
    }
    with tempfile.TemporaryDirectory(prefix="size-", dir=data_folder()) as name:
        folder = Path(name)
        _warm_up(folder)
        commands = {
            name: plan_command(demand, items, folder / name, *flags) for name, (demand, items, *flags) in plans.items()
        }
        write_stock(one[0], folder / "stock.parquet")
        commands["replenish one warehouse"] = replenish_command(*one, folder / "stock.parquet", folder / "night")
        results = compare(commands, repeats) | {"tenfold": run(plan_command(*tenfold, folder / "tenfold"))}
        check_totals(workload.demand, {name: folder / name / "orders" for name in plans})
        check_totals(tenfold[0], {"tenfold": folder / "tenfold" / "orders"})
        if count_rows(folder / "night" / "items") != workload.skus:
            raise BenchmarkError("replenish left items out.")
    print_measurements(results, "clustered")
    ratios = {name: result.seconds / results["clustered"].seconds for name, result in results.items()}
    print_targets(
        [Target(f"{name}: time", ratios[name], limit, "x clustered") for name, limit in TIME_LIMITS.items()]
        + [Target(f"{name}: peak memory", result.peak_gb, 2, "GB") for name, result in results.items()]
    )


def _warm_up(folder: Path) -> None:
    """Compile the kernels off the clock."""
    small, stock = catalog(WARM_UP_SKUS), folder / "stock.parquet"
    write_stock(small.demand, stock)
    run(plan_command(*layouts.shuffled(small), folder / "warm"))
    run(replenish_command(small.demand, small.items, stock, folder / "warm"))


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
