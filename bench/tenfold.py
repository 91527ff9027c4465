"""`replenish` on ten times the chain's stores, against the chain."""

import tempfile
from pathlib import Path

from bench.chain import night_command
from bench.chain_variants import tenfold
from bench.measure import Target, compare, print_measurements, print_targets, run
from bench.network import MEMORY_GB
from bench.workload import data_folder


def report(chain: Path, repeats: int) -> None:
    """The large night runs once."""
    large = tenfold(chain)
    with tempfile.TemporaryDirectory(prefix="tenfold-", dir=data_folder()) as scratch:
        plain = night_command(chain, Path(scratch, "plain"))
        run(plain)  # Compiles the kernels.
        results = compare({"chain": plain}, repeats) | {"tenfold": run(night_command(large, Path(scratch, "large")))}
    print_measurements(results, "chain")
    ratio = results["tenfold"].seconds / results["chain"].seconds
    print_targets([Target("Time", ratio, 11, "x"), Target("Peak memory", results["tenfold"].peak_gb, MEMORY_GB, "GB")])
