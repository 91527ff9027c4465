"""`replenish` on many small stores, against as many items in a few large ones."""

import tempfile
from pathlib import Path

import pyarrow.parquet as pq

from bench.chain import night_command
from bench.chain_workload import chain
from bench.measure import BenchmarkError, Target, compare, print_measurements, print_targets
from bench.totals import count_rows
from bench.workload import data_folder

SKUS_PER_SMALL_STORE = 25
TIME_LIMIT = 2
MOST_FILES = 199


def report(large: Path, repeats: int) -> None:
    items = pq.read_metadata(large / "items.parquet").num_rows
    small = chain(items, SKUS_PER_SMALL_STORE)
    with tempfile.TemporaryDirectory(prefix="stores-", dir=data_folder()) as scratch:
        folder, nights = Path(scratch), {}
        for name, stores in {"large stores": large, "small stores": small}.items():
            nights[name] = night_command(stores, folder / name)
            nights[f"{name} with previous"] = night_command(
                stores, folder / f"{name} with previous", "--previous", folder / name
            )
        compare(nights, 1)  # Compiles the kernels, and fills the page cache.
        results = compare(nights, repeats)
        files = {name: sum(path.is_file() for path in (folder / name).rglob("*")) for name in nights}
        if count_rows(folder / "small stores" / "items") != pq.read_metadata(small / "items.parquet").num_rows:
            raise BenchmarkError("replenish left items out.")
    print_measurements(results, "large stores")
    targets = []
    for name in ("small stores", "small stores with previous"):
        ratio = results[name].seconds / results[name.replace("small", "large")].seconds
        targets += [
            Target(f"{name}: time", ratio, TIME_LIMIT, "x"),
            Target(f"{name}: files", files[name], MOST_FILES, ""),
        ]
    print_targets(targets)
