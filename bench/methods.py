"""What `dynamic` and line costs take in time, and what the shortcuts in their searches cost in money."""

import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import polars as pl

import cyclestock
from bench.measure import Target, compare, plan_command, print_measurements, print_table, print_targets, run
from bench.terms import DAYS, DELIVERY_COST, START
from bench.workload import Workload, data_folder
from cyclestock.methods.joint import search

METHODS = ("linear", "equal_cycle", "dynamic")
LINE_COSTS = (2, 10)
SAMPLE_GROUPS = 10
THOROUGH_EFFORT = 10


def report(workload: Workload, repeats: int) -> None:
    """Print the whole report. A missed target is shown."""
    print(f"{workload.skus:,} SKUs, {workload.rows:,} demand rows.")
    print(f"Whole processes, warm compile cache, median of {repeats}.", flush=True)
    targets = _times(workload, repeats)
    demand, items = _sample(workload)
    excess = {
        f"{method}, line cost {line_cost}": percent
        for line_cost in LINE_COSTS
        for method, percent in _shortcuts(demand, items, line_cost).items()
    }
    print(f"\nOn {items['supplier'].n_unique()} groups: equal_cycle against the best of all {DAYS} given cycles,")
    print(f"and dynamic against a search with {THOROUGH_EFFORT} times the effort.")
    print_table(
        ("Search", "Mean excess %", "Worst excess %"),
        ((name, f"{percent.mean():.4f}", f"{percent.max():.4f}") for name, percent in excess.items()),
    )
    for line_cost in LINE_COSTS:
        groups = _groups(demand, items, line_cost=line_cost, method="dynamic", bound=True)
        gap = 100 * (1 - groups["lower_bound"].sum() / groups["cost_total"].sum())
        print(f"With a line cost of {line_cost}, their bound is {gap:.2f}% below the dynamic plan.")
    targets += [Target(f"Worst shortcut of {name}", max(percent), 0.1, "%") for name, percent in excess.items()]
    print_targets(targets)


def _times(workload: Workload, repeats: int) -> list[Target]:
    flags: dict[str, tuple[object, ...]] = {"default": (), "dynamic": ("--method", "dynamic")}
    for line_cost in LINE_COSTS:
        flags |= {f"{name}, line cost {line_cost}": ("--method", name, "--line-cost", line_cost) for name in METHODS}
    with tempfile.TemporaryDirectory(prefix="run-", dir=data_folder()) as scratch:
        out = Path(scratch) / "out"
        commands = {name: plan_command(workload.demand, workload.items, out, *extra) for name, extra in flags.items()}
        costs = {}
        for name, command in commands.items():  # This also warms the compile and page caches.
            run(command)
            costs[name] = cyclestock.load(out).run["totals"]["cost_total"]
        results = compare(commands, repeats)
    print_measurements(results, "default")
    print_table(("Run", "Cost"), ((name, f"{cost:,.0f}") for name, cost in costs.items()))
    unit = results.pop("default").seconds
    return [
        Target(f"Time of {name}", result.seconds / unit, 1.5 if name == "dynamic" else 4, "x")
        for name, result in results.items()
    ]


def _sample(workload: Workload) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The first warehouse's first groups, with demand as a list column. All groups are drawn alike."""
    items = pl.read_parquet(workload.items).filter(warehouse="W000")
    items = items.filter(pl.col("supplier").rank("dense") <= SAMPLE_GROUPS)
    rows = pl.scan_parquet(workload.demand).filter(warehouse="W000").join(items.lazy(), on="sku", how="semi")
    return rows.group_by("warehouse", "sku").agg(pl.col("quantity").sort_by("date")).collect(), items


def _groups(demand: pl.DataFrame, items: pl.DataFrame, **settings: object) -> pl.DataFrame:
    return cyclestock.plan(demand, items, start=START, period="day", delivery_cost=DELIVERY_COST, **settings).groups


def _shortcuts(demand: pl.DataFrame, items: pl.DataFrame, line_cost: float) -> dict[str, pl.Series]:
    """The percentage by which each group's plan costs more than that of a thorough search."""

    def costs(**settings: object) -> pl.Series:
        return _groups(demand, items, line_cost=line_cost, **settings)["cost_total"]

    best = {"equal_cycle": pl.DataFrame({str(c): costs(cycle_days=c) for c in range(1, DAYS + 1)}).min_horizontal()}
    with mock.patch.object(joint, "improve_days", partial(search.improve_days, effort=THOROUGH_EFFORT)):
        best["dynamic"] = costs(method="dynamic")
    return {method: 100 * (costs(method=method) / lowest - 1) for method, lowest in best.items()}
