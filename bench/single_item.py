"""Wagner-Whitin for items ordered alone, beside stockpyl's on the same series."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

import polars as pl

import cyclestock
from bench.measure import BenchmarkError, print_table
from bench.terms import DAYS, HOLDING_RATE, START
from bench.workload import Workload

DELIVERY_COST = 5
# How many series stockpyl solves at each horizon. Its time grows with the cube of the horizon.
PEER_SERIES = {52: 200, DAYS: 5}


def report(workload: Workload, repeats: int) -> None:
    """Print the time for a series of each. A cost that differs is an error; lots may differ on a tie."""
    try:
        from stockpyl.wagner_whitin import wagner_whitin
    except ImportError as error:
        raise BenchmarkError("This benchmark needs stockpyl: pip install --no-deps stockpyl==1.0.2") from error

    items = pl.read_parquet(workload.items).filter(warehouse="W000")
    demand = pl.scan_parquet(workload.demand).filter(warehouse="W000")
    series = demand.group_by("warehouse", "sku").agg(pl.col("quantity").sort_by("date")).sort("sku").collect()
    print(f"cyclestock: a whole call of plan() on {items.height:,} series in memory, one thread, median of {repeats}.")
    print("stockpyl: wagner_whitin() on the first of them, once each.", flush=True)
    print_table(
        ("Days", "Compared", "Same cost", "Same lots", "stockpyl ms a series", "cyclestock ms a series", "Ratio"),
        [_compare(wagner_whitin, series, items, days, repeats) for days in PEER_SERIES],
    )


def _compare(
    peer: Callable[..., Any], series: pl.DataFrame, items: pl.DataFrame, days: int, repeats: int
) -> Sequence[str]:
    series = series.with_columns(pl.col("quantity").list.head(days))
    settings = {"method": "dynamic", "grouping": "sku", "delivery_cost": DELIVERY_COST, "threads": 1}
    times = []
    for _ in range(repeats + 1):  # The first call loads the kernels.
        began = time.perf_counter()
        plan = cyclestock.plan(series, items, start=START, period="day", **settings)
        times.append(time.perf_counter() - began)
    ours = statistics.median(times[1:]) / series.height

    sample = series.join(items, on="sku", maintain_order="left").head(PEER_SERIES[days])
    theirs, same_lots = 0.0, 0
    for sku, daily, unit_cost in sample.select("sku", "quantity", "unit_cost").iter_rows():
        holding = unit_cost * HOLDING_RATE / 365
        began = time.perf_counter()
        lots, cost, *_ = peer(days, holding, DELIVERY_COST, daily)
        theirs += (time.perf_counter() - began) / sample.height
        cost += holding * sum(daily) / 2  # stockpyl charges closing stock, and we integrate over the day.
        if not math.isclose(our_cost := plan.groups.filter(sku=sku)["cost_total"].item(), cost, rel_tol=1e-8):
            raise BenchmarkError(f"{sku} over {days} days costs {our_cost}, and {cost} by stockpyl")
        orders = dict(plan.orders.filter(sku=sku).select("delivery_date", "quantity").iter_rows())
        same_lots += orders == {START + timedelta(day): lot for day, lot in enumerate(lots[1:]) if lot}
    counts = map(str, (days, sample.height, sample.height, same_lots))
    return (*counts, f"{1e3 * theirs:.2f}", f"{1e3 * ours:.4f}", f"{theirs / ours:,.0f}")
