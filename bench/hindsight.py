"""The chain's night with a million receipts, and `score` and `compare` on its nights, against the plain night."""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from bench.chain import night_command
from bench.chain_workload import AS_OF
from bench.measure import Target, compare, module_command, print_measurements, print_targets
from bench.workload import scratch_folder

NIGHTS = 30


def _receipts(chain: Path, path: Path) -> Path:
    """As many as there are items."""
    items, rng = pl.read_parquet(chain / "items.parquet", columns=["warehouse", "sku"]), np.random.default_rng(0)
    sent = np.datetime64(AS_OF) - rng.integers(30, 365, items.height)
    rows = items[rng.integers(items.height, size=items.height)]
    dates = {"order_date": sent, "received_date": sent + rng.integers(2, 15, items.height)}
    rows.with_columns(**dates, quantity=12, quantity_ordered=12).sort("received_date").write_parquet(path)
    return path


def _past_nights(night: Path, folder: Path) -> None:
    """One night under each of the last dates. Scoring them is as much work as scoring real ones."""
    for back in range(1, NIGHTS + 1):
        copy = shutil.copytree(
            night, folder / str(back), copy_function=lambda source, name: Path(name).hardlink_to(source)
        )
        run = json.loads((copy / "run.json").read_text())
        run["horizon"]["start"] = str(AS_OF - timedelta(back))
        (copy / "run.json").unlink()
        (copy / "run.json").write_text(json.dumps(run))


def report(chain: Path, repeats: int) -> None:
    with scratch_folder("hindsight-") as folder:
        runs = {
            "plain": night_command(chain, folder / "plain"),
            "receipts": night_command(
                chain, folder / "late", "--receipts", _receipts(chain, folder / "receipts.parquet")
            ),
        }
        compare(runs, 1)  # Compiles the kernels, and fills the page cache.
        _past_nights(folder / "plain", folder / "nights")
        scoring = ("--runs", folder / "nights" / "*", "--history", chain / "sales", "--out", folder / "score")
        runs["score"] = module_command("cyclestock", "score", *scoring, out=folder / "score")
        comparing = (folder / "plain", folder / "late", "--out", folder / "changes")
        runs["compare"] = module_command("cyclestock", "compare", *comparing, out=folder / "changes")
        results = compare(runs, repeats)
    print_measurements(results, "plain")
    limits = {"receipts": 1.25, "score": 5}
    print_targets(
        [Target(name, results[name].seconds / results["plain"].seconds, most, "x") for name, most in limits.items()]
    )
