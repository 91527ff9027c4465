"""The default run beside other shapes of work: one thread, a group per SKU, class B, and sparse demand."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from bench.baselines import BASELINES
from bench.measure import Target, compare, module_command, plan_command, print_measurements, print_targets, run
from bench.totals import check_totals
from bench.workload import Workload, data_folder


def report(workload: Workload, repeats: int) -> None:
    print(f"{workload.skus:,} SKUs. Whole processes, warm compile cache, median of {repeats}.", flush=True)
    with tempfile.TemporaryDirectory(prefix="run-", dir=data_folder()) as scratch:
        out, demand, items = Path(scratch) / "out", workload.demand, workload.items
        commands = {
            "default": plan_command(demand, items, out, "--threads", 2),
            "one thread": plan_command(demand, items, out, "--threads", 1),
            "by SKU": plan_command(demand, items, out, "--grouping", "sku"),
            "half class B": plan_command(demand, half_class_b(workload), out),
        }
        run(commands["default"])
        results = compare(commands, repeats)
        print_measurements(results, "default")
        ratio = {name: result.seconds / results["default"].seconds for name, result in results.items()}
        targets = [Target(f"Time {name}", ratio[name], 2, "x") for name in ("by SKU", "half class B")]
        print_targets([Target("Two threads against one", ratio["one thread"], 1.65, "x", at_least=True), *targets])
        _sparse(workload, repeats, Path(scratch))


def _sparse(workload: Workload, repeats: int, scratch: Path) -> None:
    demand = sparse_demand(workload)
    orders = {"cyclestock": scratch / "ours" / "orders"} | {name: scratch / name for name in BASELINES}
    commands = {"cyclestock": plan_command(demand, workload.items, scratch / "ours")}
    for name in BASELINES:
        commands[name] = module_command("bench.baselines", name, demand, workload.items, orders[name], out=orders[name])
    results = compare(commands, repeats)
    check_totals(demand, orders)
    print(f"\nSparse demand, {pq.read_metadata(demand).num_rows:,} rows:")
    print_measurements(results, "cyclestock")


def half_class_b(workload: Workload) -> Path:
    """Every other item may be short, each at a cost of its own."""
    path = workload.folder / "class-b-items.parquet"
    if not path.exists():
        ratios = pl.Series(np.random.default_rng(0).uniform(2, 20, workload.skus))
        cost = pl.col("unit_cost") * 0.25 * ratios
        items = pl.read_parquet(workload.items)
        items.with_columns(allow_shortage=pl.int_range(pl.len()) % 2 == 1, shortage_cost_per_year=cost).write_parquet(
            path
        )
    return path


def sparse_demand(workload: Workload) -> Path:
    """Like a web shop's: an item sells on a fifth of the days on average, in lumps, and other days have no row."""
    path = workload.folder / "sparse.parquet"
    if not path.exists():
        source, rng, draft = pq.ParquetFile(workload.demand), np.random.default_rng(0), path.with_suffix(".draft")
        with pq.ParquetWriter(draft, source.schema_arrow, compression="zstd") as writer:
            for warehouse in pl.read_parquet(workload.items)["warehouse"].unique(maintain_order=True):
                rows = pl.scan_parquet(workload.demand).filter(warehouse=warehouse).collect()
                rows = rows.filter(rng.random(rows.height) < 1 - np.exp(-0.085 * rows["quantity"].to_numpy()))
                lumps = np.ceil(rng.lognormal(1.8, 1.4, rows.height))
                writer.write_table(rows.with_columns(quantity=lumps).to_arrow().cast(source.schema_arrow))
        draft.rename(path)
    return path
