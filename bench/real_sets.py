"""The real sets in $CYCLESTOCK_DATA, with assumed suppliers and costs, which were fixed before any policy ran.

SKUs at even positions of the sorted codes are for tuning, and the others are reported.
"""

import os
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bench.measure import BenchmarkError

_WEEKDAYS = "Mon,Tue,Wed,Thu,Fri"


class Assumed(NamedTuple):
    suppliers: int
    delivery_cost: dict[str, float]  # By grouping.
    lead_times: tuple[int | None, ...]  # Suppliers take these in turn, as they do delivery days.
    delivery_days: tuple[str, ...]
    settings: dict[str, Any]


SETS = {
    "online_retail": Assumed(40, {"supplier": 100, "sku": 20}, (7, 14, 21), (_WEEKDAYS,), {"line_cost": 1}),
    "manufacturing": Assumed(20, {"supplier": 100, "sku": 20}, (None,), (_WEEKDAYS,), {"start": date(2013, 1, 7)}),
    "m5_foods": Assumed(10, {"supplier": 50, "sku": 10}, (2, 3, 5, 7), ("Mon,Thu", "Tue,Fri"), {"pack_size": 6}),
}
HALVES = {"tuning": 0, "reported": 1}


def folder_of(name: str) -> Path:
    if not (root := os.environ.get("CYCLESTOCK_DATA")):
        raise BenchmarkError("Set CYCLESTOCK_DATA to the folder of real demand sets.")
    return Path(root, name)


def inputs(name: str, grouping: str, half: str, every: int = 1) -> dict[str, Any]:
    """The arguments of `backtest` for one half of a set's SKUs, thinned to one in `every`."""
    assumed, items = SETS[name], pl.read_parquet(folder_of(name) / "items.parquet").sort("sku")
    if name == "online_retail":
        items = items.filter(pl.col("sku").str.contains(r"^\d"), pl.col("unit_cost").is_not_null())
    if name == "m5_foods":
        items = items.with_columns(unit_cost=np.random.default_rng(5).lognormal(np.log(2), 0.6, items.height).round(2))
    numbers = np.arange(items.height) * assumed.suppliers // items.height
    items = items.with_columns(supplier=pl.Series([f"v{number:02}" for number in numbers]))
    items = items.gather_every(2 * every, HALVES[half])
    suppliers = pl.DataFrame(
        [
            (
                f"v{number:02}",
                assumed.lead_times[number % len(assumed.lead_times)],
                assumed.delivery_days[number % len(assumed.delivery_days)],
            )
            for number in range(assumed.suppliers)
        ],
        {"supplier": pl.String, "lead_time_days": pl.Int64, "delivery_days": pl.String},
        orient="row",
    )
    history = pl.read_parquet(folder_of(name) / "demand.parquet").join(items, on="sku", how="semi")
    terms = {"grouping": grouping, "delivery_cost": assumed.delivery_cost[grouping], **assumed.settings}
    return {"history": history, "items": items, "suppliers": suppliers, **terms}
