"""`replenish` on the chain behind centres, with everything on, and with shelf lives, against the plain night."""

from pathlib import Path

from bench.chain import night_command
from bench.chain_variants import behind_centres, with_everything
from bench.measure import Target, compare, print_measurements, print_targets
from bench.workload import scratch_folder

MEMORY_GB = 2


def report(chain: Path, repeats: int) -> None:
    with scratch_folder("network-") as folder:
        nights = {
            "plain": night_command(chain, folder / "out"),
            "centres": night_command(chain, folder / "out", *behind_centres(chain, folder / "centres")),
            "everything": night_command(chain, folder / "out", *with_everything(chain, folder / "everything")),
            "fresh": night_command(chain, folder / "out", "--max-cover-days", 7),
        }
        compare(nights, 1)  # Compiles the kernels, and fills the page cache.
        results = compare(nights, repeats)
    print_measurements(results, "plain")
    limits = {"centres": 1.3, "everything": 2, "fresh": 2}
    ratios = [
        Target(f"{name}: time", results[name].seconds / results["plain"].seconds, most, "x")
        for name, most in limits.items()
    ]
    print_targets(
        [*ratios, *(Target(f"{name}: peak memory", results[name].peak_gb, MEMORY_GB, "GB") for name in limits)]
    )
