"""Planning from a clean CSV, in order and shuffled, beside a typed `polars.read_csv` of the same file."""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa

from bench import layouts
from bench.measure import Command, Target, compare, plan_command, print_measurements, print_targets, run
from bench.totals import check_totals
from bench.workload import Workload, data_folder

TARGET_SKUS = 137_000  # 50 million rows
LIMITS = {"ordered": 1.5, "shuffled": 2.5}
READ_CSV = """
import sys
import polars as pl
pl.read_csv(sys.argv[1], schema={"warehouse": pl.String, "sku": pl.String, "date": pl.Date, "quantity": pl.Int32})
"""


def report(workload: Workload, repeats: int) -> None:
    """Print the whole report. A missed target is shown; a wrong total is an error."""
    print(f"{workload.skus:,} SKUs, {workload.rows:,} demand rows, {pa.cpu_count()} cores.")
    print(f"Whole processes, warm compile cache, median of {repeats}.", flush=True)
    targets = []
    with tempfile.TemporaryDirectory(prefix="run-", dir=data_folder()) as scratch:
        for order, source in {"ordered": workload.demand, "shuffled": layouts.shuffled(workload)[0]}.items():
            demand, out = layouts.as_csv(workload, source), Path(scratch, order)
            ours, theirs = f"plan, {order}", "read_csv"
            commands = {
                ours: plan_command(demand, workload.items, out),
                theirs: Command([sys.executable, "-c", READ_CSV, str(demand)]),
            }
            run(commands[ours])  # Warms the compile and page caches.
            results = compare(commands, repeats)
            check_totals(workload.demand, {ours: out / "orders"})
            print_measurements(results, theirs)
            ratio = results[ours].seconds / results[theirs].seconds
            targets.append(Target(f"Time over read_csv, {order}", ratio, LIMITS[order], "x"))
            targets.append(Target(f"Peak memory, {order}", results[ours].peak_gb, 2, "GB"))
    print_targets(targets)
    if workload.skus != TARGET_SKUS:
        print(f"These targets are set for {TARGET_SKUS:,} SKUs.")
