"""`cyclestock plan` beside the closed-form plan in Polars and DuckDB, and the example's first run."""

import statistics
import sys
import tempfile
from pathlib import Path

import pyarrow as pa

from bench.baselines import BASELINES
from bench.measure import (
    Command,
    Target,
    compare,
    module_command,
    plan_command,
    print_measurements,
    print_targets,
    run,
)
from bench.totals import check_totals, count_rows
from bench.workload import Workload, data_folder

TARGET_SKUS = 1_000_000
OURS = "cyclestock"
IMPORTS = "import click, numba, numpy, polars, pyarrow.parquet; from pydantic import BaseModel"  # Every run's.


def report(workload: Workload, repeats: int) -> None:
    """Print the whole report. A missed target is shown; a wrong total is an error."""
    print(f"{workload.skus:,} SKUs, {workload.rows:,} demand rows, {pa.cpu_count()} cores.")
    print(f"Whole processes, warm compile cache, median of {repeats}.", flush=True)
    with tempfile.TemporaryDirectory(prefix="run-", dir=data_folder()) as scratch:
        _side_by_side(workload, repeats, Path(scratch))
        _first_run(repeats, Path(scratch))


def _side_by_side(workload: Workload, repeats: int, scratch: Path) -> None:
    commands = {OURS: plan_command(workload.demand, workload.items, scratch / OURS)}
    orders = {OURS: scratch / OURS / "orders"}
    for name in BASELINES:
        out = orders[name] = scratch / name
        commands[name] = module_command("bench.baselines", name, workload.demand, workload.items, out, out=out)

    run(commands[OURS])  # Warms the compile and page caches.
    count = count_rows(orders[OURS])

    results = compare(commands, repeats)
    total = check_totals(workload.demand, orders)
    print_measurements(results, OURS)
    print(f"\nTotal quantities agree: {total:,.0f} units, which {OURS} puts in {count:,} orders.")

    faster = min(BASELINES, key=lambda name: results[name].seconds)
    speedup = results[faster].seconds / results[OURS].seconds
    print_targets(
        [
            Target(f"Speed over the faster baseline ({faster})", speedup, 2, "x", at_least=True),
            Target("Peak memory", results[OURS].peak_gb, 0.6, "GB"),
        ]
    )
    if workload.skus != TARGET_SKUS:
        print(f"These targets are set for {TARGET_SKUS:,} SKUs.")


def _first_run(repeats: int, scratch: Path) -> None:
    run(module_command("cyclestock", "example", scratch / "example"))
    config = scratch / "example" / "plan.toml"

    def cold(command: str) -> float:
        out = scratch / f"first-{command}"
        empty = {"CYCLESTOCK_CACHE": str(out / "cache")}
        first = module_command(
            "cyclestock", command, config.with_stem(command), "--out", out / "output", out=out, env=empty
        )
        return statistics.median(run(first).seconds for _ in range(repeats))

    run(night := module_command("cyclestock", "replenish", config.with_stem("replenish")))
    warm = compare({"example": night, "imports": Command([sys.executable, "-c", IMPORTS])}, 3 * repeats)
    print_measurements(warm, "imports")
    print_targets(
        [
            Target("The example's first plan", cold("plan"), 30, "s"),
            Target("The example's first replenish", cold("replenish"), 30, "s"),
            Target("The example's replenish, warm", warm["example"].seconds, 1, "s"),
        ]
    )
