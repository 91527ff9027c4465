"""Sales histories for the tests of `forecast`, `replenish` and `backtest`."""

import os

import numpy as np
import polars as pl
import pytest

from bench import real_sets
from tests.support import demand_frame, items_frame

_NEEDS_DATA = pytest.mark.skipif(
    not os.environ.get("CYCLESTOCK_DATA"), reason="set CYCLESTOCK_DATA to the folder of real demand sets"
)
CASES = ["synthetic", *(pytest.param(name, marks=_NEEDS_DATA) for name in real_sets.SETS)]


def poisson(days, skus=12, rate=10.0, seed=0):
    rng = np.random.default_rng(seed)
    return {f"s{index:02}": rng.poisson(rate, days).tolist() for index in range(skus)}


def case(name):
    """Arguments for a small catalog with returns and a launch, or for a sample of a real set."""
    if name != "synthetic":
        arguments = real_sets.inputs(name, "supplier", "tuning", every=60)
        arguments.pop("start", None)
        return arguments
    series = poisson(140)
    series["s01"][90], series["s02"][40], series["s02"][135] = -25, -5, -400
    series["s03"][:100] = [0] * 100
    suppliers = [f"v{index % 3}" for index in range(len(series))]
    items = items_frame(series, unit_cost=20.0, supplier=suppliers, lead_time_days=[2, 5] * 6)
    return {"history": demand_frame(series), "items": items, "delivery_cost": 40, "delivery_days": "Mon,Wed,Thu"}


def late_date(history, periods):
    return history["date"].unique().sort()[-periods]


def rewritten_from(history, first):
    """Other sales and returns from this date on."""
    other = pl.when(pl.int_range(pl.len()) % 3 == 0).then(-500).otherwise(7 * pl.col("quantity") + 90)
    return history.with_columns(quantity=pl.when(pl.col("date") >= first).then(other).otherwise("quantity"))
