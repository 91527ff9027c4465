"""Our policy against its rivals on the real sets, by the protocol of docs/backtest.md.

For a quick experiment on the tuning half:

    table = run_set("m5_foods", policies=["cyclestock"], targets=[0.9, 0.95], horizon_days=91)
    cost_at(table, "cyclestock", 0.92)
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from unittest.mock import patch

import polars as pl

import cyclestock
from bench.measure import Target, print_table, print_targets
from bench.real_sets import SETS, inputs
from bench.workload import Workload
from cyclestock.backtesting.policies import TARGETS
from cyclestock.backtesting.savings import OURS, USERS_RULE, comparable, curves_of

FILLS = (0.90, 0.95)
WEIGHTS = {"fill_rate": "units", "value_fill_rate": "value"}
STRONGEST = "periodic_forecast"
SAVINGS = {  # Percent below the strongest rival at the first fill, in units and by value.
    "online_retail": (10, 8),
    "manufacturing": (20, 2),
    "m5_foods": (5, 1),
}


def run_set(
    name: str,
    grouping: str = "supplier",
    half: str = "tuning",
    policies: Sequence[str] | None = None,
    targets: Sequence[float] | None = None,
    every: int = 1,
    **settings: Any,
) -> pl.DataFrame:
    """The `policies` table of one set. Without `targets`, each policy runs at its own."""
    policies = policies or [policy for policy in TARGETS if policy != USERS_RULE]
    with patch.dict(TARGETS, {policy: tuple(targets or TARGETS[policy]) for policy in policies}, clear=True):
        return cyclestock.backtest(**inputs(name, grouping, half, every) | settings).policies


def cost_at(table: pl.DataFrame, policy: str, fill: float, by: str = "fill_rate", figure: str = "cost_total") -> float:
    """NaN unless the policy's runs bracket that fill."""
    curve = curves_of(table, by)[policy]
    return curve.at(fill, figure) if curve.brackets(fill) else math.nan


def saving(table: pl.DataFrame, rival: str, fill: float, by: str = "fill_rate", figure: str = "cost_total") -> float:
    """Our figure below the rival's, in percent; NaN where the two can't be compared."""
    curves = curves_of(table, by)
    if not comparable(curves[OURS], curves[rival], fill):
        return math.nan
    return 100 * (1 - curves[OURS].at(fill, figure) / curves[rival].at(fill, figure))


def report(workload: Workload, repeats: int) -> None:
    """The catalog workload plays no part, and the replay is deterministic."""
    report_half("reported")


def report_half(half: str, every: int = 1) -> None:
    tables = {name: run_set(name, half=half, every=every) for name in SETS}
    by_value = {name: _by_value(name, half, every, table) for name, table in tables.items()}
    _print_savings({"fill_rate": tables, "value_fill_rate": by_value})
    aimed = {(name, "supplier"): table for name, table in tables.items()}
    aimed |= {(name, "sku"): run_set(name, "sku", half, [OURS], FILLS, every) for name in SETS}
    runs = {
        (name, grouping, fill): table.filter(policy=OURS, target_fill_rate=fill).row(0, named=True)
        for (name, grouping), table in aimed.items()
        for fill in FILLS
    }
    _print_fills(runs)
    print_targets([*_cost_targets(tables, by_value), *(_fill_target(*case, run) for case, run in runs.items())])


def _by_value(name: str, half: str, every: int, table: pl.DataFrame) -> pl.DataFrame:
    """With our runs in place of those that count units."""
    ours = run_set(name, half=half, policies=[OURS], every=every, fill_basis="value")
    return pl.concat([ours, table.filter(pl.col("policy") != OURS)], how="diagonal")


def _print_savings(by_weight: Mapping[str, Mapping[str, pl.DataFrame]]) -> None:
    def cell(figure: float, form: str) -> str:
        return "-" if math.isnan(figure) else form.format(figure)

    rivals = [policy for policy in curves_of(next(iter(by_weight["fill_rate"].values()))) if policy != OURS]
    print_table(
        ("Saving at equal fill", "Fill", "Weighted by", "Our cost", *rivals),
        (
            (
                *(name, f"{fill:.2f}", weight, cell(cost_at(table, OURS, fill, by), "{:,.0f}")),
                *(cell(saving(table, rival, fill, by), "{:.1f}%") for rival in rivals),
            )
            for by, weight in WEIGHTS.items()
            for name, table in by_weight[by].items()
            for fill in FILLS
        ),
    )


def _print_fills(runs: Mapping[tuple[str, str, float], Mapping[str, float]]) -> None:
    shares = ("fill_rate", "value_fill_rate", "reachable_fill_rate", "unreachable_share")
    print_table(
        ("Our fill", "Target", "In units", "By value", "Of reachable units", "Out of reach"),
        (
            (f"{name} by {grouping}", f"{fill:.2f}", *(f"{run[share]:.3f}" for share in shares))
            for (name, grouping, fill), run in runs.items()
        ),
    )


def _cost_targets(*weighted: Mapping[str, pl.DataFrame]) -> list[Target]:
    """In units, and by value. A fill that can't be compared is a miss."""
    return [
        Target(
            f"{name} by {WEIGHTS[by]}: below {STRONGEST}",
            saving(tables[name], STRONGEST, FILLS[0], by),
            least,
            "%",
            True,
        )
        for name, targets in SAVINGS.items()
        for by, tables, least in zip(WEIGHTS, weighted, targets, strict=True)
    ]


def _fill_target(name: str, grouping: str, fill: float, run: Mapping[str, float]) -> Target:
    allowed = 4 if name == "manufacturing" else 3
    miss = 100 * abs(run["reachable_fill_rate"] - fill)
    return Target(f"{name} by {grouping} at {fill:.2f}: fill off target", miss, allowed, "points")
