"""Real stores behind an assumed centre, which plans on their orders or forecasts its own past shipments.

Neither set has a centre, so its terms are assumed. They were fixed before any policy ran.
 For an experiment, call `report_half("tuning")`.
"""

import math
from typing import Any, NamedTuple
from unittest.mock import patch

import polars as pl

import cyclestock
from bench.backtest import FILLS, cost_at
from bench.measure import Target, print_table, print_targets
from bench.real_sets import HALVES, folder_of
from bench.workload import Workload
from cyclestock.backtesting.policies import CENTRE_TARGETS, TARGETS
from cyclestock.backtesting.savings import OURS

RIVAL = "own_shipments"
ABOVE_BEST = 3  # Percent: the cost at the centre's default, over that at its best dial.
STORE_DIALS = (0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.965, 0.98, 0.99, 0.995, 0.999)
CENTRE_DIALS = (None, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)  # None is its default.
CENTRE = "centre"


class Assumed(NamedTuple):
    weekday: str  # On which the set's weeks begin, and all deliveries come.
    store_delivery_cost: float
    settings: dict[str, Any]


SETS = {
    "vn2": Assumed("Mon", 2, {}),
    "orange_juice": Assumed("Thu", 20, {"pack_size": 8}),
}


class Best(NamedTuple):
    stock: float
    cost: float
    dial: float | None


def inputs(name: str, half: str) -> dict[str, Any]:
    assumed, items = SETS[name], pl.read_parquet(folder_of(name) / "items.parquet")
    items = items.filter(pl.col("sku").is_in(items["sku"].unique().sort().gather_every(2, HALVES[half]).implode()))
    if name == "vn2":
        items = items.with_columns(unit_cost=10.0, supplier=pl.lit("outside"))
    bought = items.group_by("sku").agg(pl.col("supplier").min(), pl.col("unit_cost").median(), warehouse=pl.lit(CENTRE))
    outside = bought[["supplier"]].unique().with_columns(lead_time_days=14, delivery_cost=100.0)
    inside = {"supplier": CENTRE, "ships_from": CENTRE, "lead_time_days": 7}
    suppliers = [outside, pl.DataFrame([inside | {"delivery_cost": assumed.store_delivery_cost}])]
    files = {"history": "demand", "events": "events", "prices": "prices"}
    paths = {table: folder_of(name) / f"{file}.parquet" for table, file in files.items()}
    return {
        **{key: pl.read_parquet(p).join(bought, on="sku", how="semi") for key, p in paths.items() if p.exists()},
        "items": pl.concat([items.with_columns(supplier=pl.lit(CENTRE)), bought], how="diagonal_relaxed"),
        "suppliers": pl.concat(suppliers, how="diagonal_relaxed"),
        "delivery_days": assumed.weekday,
        **assumed.settings,
    }


def run(tables: dict[str, Any], policy: str, dial: float | None) -> pl.DataFrame:
    """The `policies` table at one dial of the centre."""
    with patch.dict(TARGETS, {policy: STORE_DIALS}, clear=True), patch.dict(CENTRE_TARGETS, {policy: (dial,)}):
        return cyclestock.backtest(**tables).policies


def at_fill(runs: pl.DataFrame, fill: float) -> Best:
    policy, by_stock = runs["policy"][0], runs.with_columns(cost_total="mean_stock_value")
    return Best(cost_at(by_stock, policy, fill), cost_at(runs, policy, fill), runs["centre_fill_rate"][0])


def least_stock(dials: list[pl.DataFrame], fill: float) -> Best:
    return min((at_fill(runs, fill) for runs in dials), key=lambda best: (math.isnan(best.stock), best.stock))


def report(workload: Workload, repeats: int) -> None:
    """The catalog workload plays no part, and the replay is deterministic."""
    report_half("reported")


def report_half(half: str) -> None:
    rows, targets = [], []
    for name in SETS:
        tables = inputs(name, half)
        runs = {policy: [run(tables, policy, dial) for dial in CENTRE_DIALS] for policy in (OURS, RIVAL)}
        for fill in FILLS:
            ours, rival = (least_stock(own, fill) for own in runs.values())
            usual, rivals_usual = (at_fill(own[0], fill) for own in runs.values())
            shares = ours.stock / rival.stock, ours.cost / rival.cost, usual.stock / rivals_usual.stock
            figures = (f"{best.stock:,.0f} at {best.dial or 'its default'}" for best in (ours, rival))
            rows.append((name, f"{fill:.2f}", *figures, *(f"{1 - share:.1%}" for share in shares)))
            best = min(cost for own in runs[OURS][1:] if not math.isnan(cost := at_fill(own, fill).cost))
            targets.append(Target(f"{name} at {fill:.2f}: the default", 100 * (usual.cost / best - 1), ABOVE_BEST, "%"))
    print_table(("Network", "Fill", "Our stock", "The rival's", "Less stock", "Less cost", "With one dial"), rows)
    print_targets(targets)
