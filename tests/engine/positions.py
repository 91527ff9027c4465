"""Builders and readers for the tests of stock, terms and the dock. Dates are given as days from START."""

from collections import Counter

import polars as pl

import cyclestock
from tests.support import START, day, demand_frame, items_frame

METHODS = ("linear", "equal_cycle", "dynamic")


def table(**columns):
    """Each column is a list or one value for all."""
    height = max((len(cell) for cell in columns.values() if isinstance(cell, list)), default=1)
    filled = {name: cell if isinstance(cell, list) else [cell] * height for name, cell in columns.items()}
    dates = {name: [day(number) for number in cells] for name, cells in filled.items() if name.endswith("date")}
    return pl.DataFrame(filled | dates, strict=False)


def due(number, quantity, sku="a", **columns):
    return table(sku=sku, delivery_date=number, quantity=quantity, **columns)


def plan_of(series, columns=None, **settings):
    """Plan {sku: daily demand}, or the daily demand of item a. Holding is 1 a day, and a delivery costs 40."""
    series = series if isinstance(series, dict) else {"a": series}
    items = items_frame(series, **{"holding_cost_per_year": 365.0} | (columns or {}))
    return cyclestock.plan(demand_frame(series), items, **{"delivery_cost": 40} | settings)


def as_files(folder, tables):
    """{name: path}, for a run that `explain` can repeat."""
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")
    return {name: folder / f"{name}.csv" for name in tables}


def flagged(plan, kind):
    return plan.exceptions.filter(kind=kind).to_dicts()


def kinds(plan):
    return sorted(plan.exceptions["kind"])


def inflow(*tables):
    """The units received on each day; what is overdue arrives on the first."""
    total = Counter()
    for frame in tables:
        for arrival, quantity in frame.select("delivery_date", "quantity").iter_rows():
            total[max((arrival - START).days, 0)] += quantity
    return total
