"""`backtest` on one small chain store against the earlier release, and its peak memory on a whole chain."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import cyclestock
from bench.chain_workload import chain
from bench.measure import (
    BenchmarkError,
    Command,
    Target,
    compare,
    module_command,
    print_measurements,
    print_table,
    print_targets,
    release_environment,
    run,
)
from bench.workload import data_folder

STORE_ITEMS = 500
WARM_UP_ITEMS = 10
SPEED_OVER_RELEASE = 4
MEMORY_MB = 600


def backtest_command(folder: Path, out: Path, *flags: object, env: Mapping[str, str] | None = None) -> Command:
    tables = (
        *("--history", folder / "sales"),
        *("--items", folder / "items.parquet"),
        *("--suppliers", folder / "suppliers.parquet"),
    )
    return module_command("cyclestock", "backtest", *tables, "--out", out, *flags, out=out, env=env)


def report(large: Path, repeats: int) -> None:
    versions = {"backtest": {}, "release": release_environment()}
    data_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="backtest-", dir=data_folder()) as scratch:

        def pair(items: int) -> dict[str, Command]:
            store = chain(items)
            return {name: backtest_command(store, Path(scratch, name), env=env) for name, env in versions.items()}

        compare(pair(WARM_UP_ITEMS), 1)  # Compiles the kernels.
        results = compare(pair(STORE_ITEMS), repeats)
        print_measurements(results, "backtest")
        _check_work({name: Path(scratch, name) for name in versions})
        capped = run(backtest_command(large, Path(scratch, "large"), "--memory", f"{MEMORY_MB}MB"))
    print(f"\n{large.name} took {capped.seconds:,.0f} s within a memory of {MEMORY_MB} MB.")
    speed = results["release"].seconds / results["backtest"].seconds
    print_targets(
        [
            Target("Speed over the release", speed, SPEED_OVER_RELEASE, "x", at_least=True),
            Target(f"{large.name}: peak memory", capped.peak_gb, MEMORY_MB / 1000, "GB"),
        ]
    )


def _check_work(outs: Mapping[str, Path]) -> None:
    tables = {name: cyclestock.load(out).policies for name, out in outs.items()}
    rows = ((name, str(table["policy"].n_unique()), str(table.height)) for name, table in tables.items())
    print_table(("Work done", "Policies", "Runs"), rows)
    if tables["backtest"].height < tables["release"].height:
        raise BenchmarkError("backtest made fewer runs than the release.")
