"""`online_retail` night by night: from a slow supplier, from a quick one that is a tenth dearer, and from both."""

import logging
from datetime import timedelta

import numpy as np
import polars as pl

import cyclestock
from bench.measure import Target, print_table, print_targets
from bench.real_sets import inputs

_NIGHTS, _EVERY = 168, 8  # One SKU of so many in the half.
_SLOW_DAYS, _QUICK_DAYS, _DEARER = 35, 3, 1.1
_MARGIN, _DELIVERY_COST, _HOLDING_RATE = 0.6, 100, 0.25


def replayed(half: str, supplier: str, both: bool = False) -> dict[str, float]:
    """The costs beyond the cheap price. All runs begin with the same stock, and end with theirs at what it cost."""
    given = inputs("online_retail", "supplier", half, _EVERY)
    sales, cheap = (
        given["history"],
        given["items"].select("sku", "unit_cost", unit_margin=_MARGIN * pl.col("unit_cost")),
    )
    quick = cheap.select(
        "sku", unit_cost=_DEARER * pl.col("unit_cost"), supplier=pl.lit("quick"), lead_time_days=_QUICK_DAYS
    )
    items = cheap.with_columns(supplier=pl.lit("slow"), lead_time_days=_SLOW_DAYS)
    if supplier == "quick":
        items = quick.with_columns(unit_margin=cheap["unit_margin"] - (quick["unit_cost"] - cheap["unit_cost"]))
    first, cost = sales["date"].max() - timedelta(_NIGHTS - 1), cheap["unit_cost"].to_numpy()
    place = {sku: number for number, sku in enumerate(cheap["sku"])}

    def units_of(rows: pl.DataFrame) -> np.ndarray:
        return np.bincount(rows["sku"].replace_strict(place, return_dtype=int), rows["quantity"], len(place)).clip(0)

    stock = units_of(sales.filter(pl.col("date").is_between(first - timedelta(2 * _SLOW_DAYS), first, "left"))) * 1.0
    terms = {"lost_sale_ratio": 1, "delivery_cost": _DELIVERY_COST, "strict": False, "sources": quick if both else None}
    costs, sent = dict.fromkeys(["Higher price", "Deliveries", "Holding", "Lost margin"], 0.0), None
    for today in pl.date_range(first, sales["date"].max(), eager=True):
        coming = "none" if sent is None else sent.filter(pl.col("delivery_date") >= today)
        lines = cyclestock.replenish(
            sales, items.with_columns(on_hand=stock), open_orders=coming, as_of=today, **terms
        ).orders_to_send
        sent = lines if sent is None else pl.concat([sent, lines])
        arriving = sent.filter(delivery_date=today)
        stock, demand = stock + units_of(arriving), units_of(sales.filter(date=today))
        costs["Higher price"] += arriving["value"].sum() - units_of(arriving) @ cost
        costs["Deliveries"] += _DELIVERY_COST * arriving["supplier"].n_unique()
        costs["Lost margin"] += _MARGIN * (demand - stock).clip(0) @ cost
        stock = (stock - demand).clip(0)
        costs["Holding"] += _HOLDING_RATE / 365 * stock @ cost
    costs["Higher price"] -= (_DEARER - 1) * stock @ cost * (supplier == "quick")
    return costs | {"Total": sum(costs.values())}


def report(workload: object, repeats: int) -> None:
    """Nothing here is timed, and the workload is not used."""
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    runs = {name: replayed("reported", name) for name in ("slow", "quick")} | {
        "both": replayed("reported", "slow", True)
    }
    print_table(
        ("Supplier", *runs["both"]), ((name, *(f"{cost:,.0f}" for cost in own.values())) for name, own in runs.items())
    )
    alone = min(runs["slow"]["Total"], runs["quick"]["Total"])
    print_targets([Target("Both, over the better one alone", runs["both"]["Total"] / alone, 1, "x")])
