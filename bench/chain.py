"""`replenish` on the chain workload, against min-max queries and against reading the history alone."""

from pathlib import Path

import polars as pl

from bench.chain_baselines import BASELINES, QUERIES
from bench.chain_variants import ragged
from bench.chain_workload import AS_OF
from bench.measure import BenchmarkError, Command, Target, compare, module_command, print_measurements, print_targets
from bench.totals import count_rows
from bench.workload import scratch_folder

SPEED_OVER_TUNED, RAGGED_SPEED, SECOND_THREAD = 1.5, 1, 1.65
TUNED = "DuckDB, tuned"
PEAK_GB = 1


def night_command(chain: Path, out: Path, *flags: object) -> Command:
    tables = (
        *("--history", chain / "sales"),
        *("--items", chain / "items.parquet"),
        *("--stock", chain / "stock.parquet"),
        *("--open-orders", chain / "open_orders.parquet"),
        *("--suppliers", chain / "suppliers.parquet"),
    )
    return module_command("cyclestock", "replenish", *tables, "--as-of", AS_OF, "--out", out, *flags, out=out)


def report(chain: Path, repeats: int) -> None:
    with scratch_folder("night-") as folder:
        nights = {
            "replenish": night_command(chain, folder / "first"),
            "replenish with previous": night_command(chain, folder / "next", "--previous", folder / "first"),
        }
        compare(nights, 1)  # Compiles the kernels, and fills the page cache.
        nights["replenish on one thread"] = night_command(chain, folder / "alone", "--threads", 1)
        baselines = {
            name: module_command("bench.chain_baselines", name, chain, folder / name, out=folder / name)
            for name in BASELINES
        }
        shuffled = {
            "replenish, ragged": night_command(ragged(chain), folder / "ragged"),
            f"{TUNED}, ragged": module_command(
                "bench.chain_baselines", TUNED, ragged(chain), folder / "query", out=folder / "query"
            ),
        }
        results = compare(nights | baselines | shuffled, repeats)
        _check_night(chain, folder / "first")
        _check_queries(folder)
    print_measurements(results, "floor")
    ours = results["replenish"].seconds
    print()
    for name in QUERIES:
        print(f"replenish is {results[name].seconds / ours:.2f} times as fast as {name}")
    night, query = (results[name].seconds for name in shuffled)
    alone = results["replenish on one thread"].seconds
    print_targets(
        [
            Target("Speed over tuned DuckDB", results[TUNED].seconds / ours, SPEED_OVER_TUNED, "x", at_least=True),
            Target("The same, ragged", query / night, RAGGED_SPEED, "x", at_least=True),
            Target("Two threads against one", alone / ours, SECOND_THREAD, "x", at_least=True),
            *(Target(f"{name}: peak memory", results[name].peak_gb, PEAK_GB, "GB") for name in nights),
        ]
    )


def _check_night(chain: Path, out: Path) -> None:
    if count_rows(out / "items") != pl.scan_parquet(chain / "items.parquet").select(pl.len()).collect().item():
        raise BenchmarkError("replenish left items out.")
    if not count_rows(out / "orders"):
        raise BenchmarkError("replenish planned no orders.")


def _check_queries(folder: Path) -> None:
    first, *others = (pl.read_parquet(folder / name / "orders.parquet").sort("warehouse", "sku") for name in QUERIES)
    if not all(first.equals(orders) for orders in others):
        raise BenchmarkError("The min-max queries disagree.")
    print(f"The min-max queries agree on {first.height:,} order lines.")
