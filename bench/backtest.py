"""Our policy against its rivals on the real sets, by the protocol of docs/backtest.md.

For a quick experiment on the tuning half:

    table = run_set("m5_foods", policies=["cyclestock"], targets=[0.9, 0.95], horizon_days=91)
    cost_at(table, "cyclestock", 0.92)
"""

import math
import statistics
from collections.abc import Sequence
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl

import cyclestock
from bench.measure import Target, print_table, print_targets
from bench.real_sets import SETS, inputs
from bench.workload import Workload
from cyclestock.backtesting.policies import TARGETS

FILLS = (0.90, 0.95)
POLICIES = ("cyclestock", "paper", "periodic", "min_max", "min_max_shared")


def run_set(
    name: str,
    grouping: str = "supplier",
    half: str = "tuning",
    policies: Sequence[str] = POLICIES,
    targets: Sequence[float] | None = None,
    every: int = 1,
    **settings: Any,
) -> pl.DataFrame:
    """The `policies` table of one set. Without `targets`, each policy runs at its own."""
    with patch.dict(TARGETS, {policy: tuple(targets or TARGETS[policy]) for policy in policies}, clear=True):
        return cyclestock.backtest(**inputs(name, grouping, half, every) | settings).policies


def cost_at(table: pl.DataFrame, policy: str, fill: float) -> float:
    """The cost at a value-weighted fill, between undominated runs; NaN unless the runs bracket that fill."""
    runs = table.filter(pl.col("policy") == policy).sort("value_fill_rate", "cost_total", descending=[False, True])
    fills = runs["value_fill_rate"].to_numpy()
    if not len(fills) or not fills[0] <= fill <= fills[-1]:
        return math.nan
    best = runs.filter(pl.col("cost_total") == pl.col("cost_total").cum_min(reverse=True))
    return float(np.interp(fill, best["value_fill_rate"], best["cost_total"]))


def saving(table: pl.DataFrame, rivals: Sequence[str], fill: float) -> float:
    """Our cost below that of the cheapest rival that brackets the fill, or of any cheaper run above it, in percent."""
    costs = [cost for rival in rivals if not math.isnan(cost := cost_at(table, rival, fill))]
    if not costs:
        return math.nan
    costs += table.filter(pl.col("policy").is_in(rivals), pl.col("value_fill_rate") >= fill)["cost_total"].to_list()
    return 100 * (1 - cost_at(table, "cyclestock", fill) / min(costs))


def print_costs(tables: dict[tuple[str, str], pl.DataFrame]) -> None:
    def cell(cost: float) -> str:
        return "not bracketed" if math.isnan(cost) else f"{cost:,.0f}"

    print_table(
        ("Cost at equal fill", "Fill", *POLICIES),
        (
            (f"{name} by {grouping}", f"{fill:.2f}", *(cell(cost_at(table, policy, fill)) for policy in POLICIES))
            for (name, grouping), table in tables.items()
            for fill in FILLS
        ),
    )


def report(workload: Workload, repeats: int) -> None:
    """The catalog workload plays no part, and the replay is deterministic."""
    tables = {(name, by): run_set(name, by, "reported") for name in SETS for by in ("supplier", "sku")}
    print_costs(tables)
    targets, fills = [], []
    for (name, grouping), table in tables.items():
        for fill in FILLS:
            case = f"{name} by {grouping} at {fill:.2f}"
            below = saving(table, ("min_max", "min_max_shared"), fill)
            targets.append(Target(f"{case}: below min-max", below, 10 if grouping == "supplier" else 0, "%", True))
            if grouping == "supplier":
                targets.append(Target(f"{case}: below periodic", saving(table, ["periodic"], fill), 0, "%", True))
            ours = table.filter(policy="cyclestock", target_fill_rate=fill).row(0, named=True)
            miss = 100 * abs(ours["reachable_fill_rate"] - fill)
            targets.append(Target(f"{case}: fill off target", miss, 3 if name == "manufacturing" else 2, "points"))
            fills.append((case, f"{ours['reachable_fill_rate']:.3f}", f"{ours['unreachable_share']:.1%}"))
    for fill in FILLS:
        mean = statistics.fmean(saving(tables[name, "supplier"], ["periodic"], fill) for name in SETS)
        targets.append(Target(f"Mean at {fill:.2f}: below periodic", mean, 5, "%", True))
    print_table(("Our fill", "Of reachable demand", "Demand left out"), fills)
    print_targets(targets)
