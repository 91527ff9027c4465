"""Fresh goods: profit and waste on real food sales, De Moor's optima, and stock that has stopped selling.

`m5_foods` is given a cost of 2, a margin of 0.7, a lead time of 1, and 15 for a delivery to 40 items. The rival is
`periodic_waste` with the cycle and the safety factor that earn most in hindsight.
"""

import logging
from datetime import timedelta
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl

import cyclestock
from bench import de_moor
from bench.measure import Target, print_table, print_targets
from bench.real_sets import HALVES, folder_of
from cyclestock.backtesting.policies import CYCLE_MULTIPLES, TARGETS

LIVES, PACKS = (3, 5, 10), (1, 6)
MARGIN, GROUP, DAYS = 0.7, 40, 210
RIVAL = "periodic_waste"
_CHANCES = (0.2, 0.27, 0.35, 0.42, 0.5, 0.57, 0.65, 0.72, 0.8, 0.87)
_NIGHTS, _SILENCED, _WATCHED_DAYS = 12, 0.02, 14


def foods(half: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Sales and items, in whole groups."""
    sales = pl.read_parquet(folder_of("m5_foods") / "demand.parquet", columns=["sku", "date", "quantity"])
    skus = sales["sku"].unique().sort().gather_every(2, HALVES[half]).shuffle(0)
    items = pl.DataFrame({"sku": skus.head(len(skus) // GROUP * GROUP), "unit_cost": 2.0, "unit_margin": MARGIN})
    items = items.with_columns(supplier=pl.format("v{}", pl.int_range(pl.len()) // GROUP))
    return sales.join(items, on="sku", how="semi"), items


def runs(half: str, life: int, pack: int, policy: str, cycle: int = 0) -> pl.DataFrame:
    """Rows of `policies`, each with its `profit`."""
    sales, items = foods(half)
    terms: dict[str, Any] = {"max_cover_days": life, "pack_size": pack, "lead_time_days": 1, "delivery_cost": 15}
    dials = {policy: _CHANCES if policy == RIVAL else (0.95,)}
    with patch.dict(TARGETS, dials, clear=True), patch.dict(CYCLE_MULTIPLES, {RIVAL: (cycle / life,)}):
        table = cyclestock.backtest(sales, items, start=sales["date"].max() - timedelta(DAYS), **terms).policies
    sold = pl.col("lost_value") / 2 * pl.col("fill_rate") / (1 - pl.col("fill_rate"))
    return table.with_columns(profit=MARGIN * sold - pl.col("cost_total"), cycle=cycle)


def best_rival(half: str, life: int, pack: int) -> dict[str, Any]:
    table = pl.concat(runs(half, life, pack, RIVAL, cycle) for cycle in range(1, min(life, 6) + 1))
    return table.sort("profit").row(-1, named=True)


def silences(half: str) -> tuple[float, float]:
    """The median days until a silenced frequent seller is listed, and the new false alarms a night for 1,000 items."""
    (sales, items), rng, days, alarms = foods(half), np.random.default_rng(0), [], []

    def listed(history: pl.DataFrame, day: Any) -> set[str]:
        terms: dict[str, Any] = {"on_hand": 500, "open_orders": "none", "lead_time_days": 1, "delivery_cost": 15}
        night = cyclestock.replenish(history, items, as_of=day, strict=False, horizon_days=28, **terms)
        return set(night.exceptions.filter(kind="count_stock")["sku"])

    for night in range(1, _NIGHTS + 1):
        since = sales["date"].max() - timedelta(23 * night)
        before = listed(sales, since)
        alarms.append(len(listed(sales, since + timedelta(1)) - before))
        lately = sales.filter(pl.col("date").is_between(since - timedelta(28), since, "left"), pl.col("quantity") > 0)
        frequent = lately.group_by("sku").len().filter(pl.col("len") >= 14)["sku"].sort().to_numpy()
        silenced = set(rng.choice(frequent, round(_SILENCED * items.height), replace=False))
        history = sales.filter(~pl.col("sku").is_in(silenced) | (pl.col("date") < since))
        for waited in range(1, _WATCHED_DAYS + 1):
            found = silenced & listed(history, since + timedelta(waited))
            days, silenced = days + [waited] * len(found), silenced - found
        days += [np.inf] * len(silenced)
    return float(np.median(days)), 1000 * float(np.mean(alarms)) / items.height


def report(workload: object, repeats: int) -> None:
    """Nothing here is timed, and the workload is not used."""
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    rows, targets = [], []
    for life, pack in product(LIVES, PACKS):
        name = f"Life {life}, pack {pack}"
        ours, rival = runs("reported", life, pack, "cyclestock").row(0, named=True), best_rival("reported", life, pack)
        figures = (
            (f"{run['profit']:,.0f}", f"{run['waste_share']:.1%}", f"{run['fill_rate']:.1%}") for run in (ours, rival)
        )
        rows.append((name, *(cell for own in figures for cell in own)))
        targets.append(Target(f"{name}: waste", 100 * ours["waste_share"], 8, "%"))
        targets.append(Target(f"{name}: profit over the rival's", ours["profit"] / rival["profit"], 1, "x", True))
    print_table(("m5_foods", "Profit", "Waste", "Fill", "Rival's profit", "Its waste", "Its fill"), rows)
    gaps, (days, alarms) = de_moor.gaps(), silences("reported")
    print_targets(
        [
            *targets,
            Target("De Moor's cases: mean gap", gaps.mean(), 0.5, "%"),
            Target("De Moor's cases: worst gap", gaps.max(), 1, "%"),
            Target("Silenced frequent sellers: median wait", days, 7, "days"),
            Target("False alarms a night for 1,000 items", alarms, 5, ""),
        ]
    )
