"""Small networks in which each item sells at a steady rate."""

import polars as pl

import cyclestock
from tests.engine.positions import table
from tests.support import day, demand_frame

TODAY = 120
SUPPLIERS = table(supplier=["acme", "centre"], ships_from=[None, "dc"], lead_time_days=[5, 0])


def steady(rates, days=TODAY):
    """`rates` is {(warehouse, sku): units a day}."""
    return pl.concat(demand_frame({sku: [rate] * days}, warehouse=name) for (name, sku), rate in rates.items())


def chain(centre_stock=30, **columns):
    """Two empty stores that sell 10 a day, behind a centre."""
    items = table(warehouse=["dc", "s1", "s2"], sku="a", supplier=["acme", "centre", "centre"], unit_cost=10.0)
    items = items.with_columns(table(**{"on_hand": [centre_stock, 0, 0]} | columns))
    return {"history": steady({("s1", "a"): 10, ("s2", "a"): 10}), "items": items, "suppliers": SUPPLIERS}


def night(tables, **settings):
    usual = {"as_of": day(TODAY), "open_orders": "none", "delivery_cost": 20, "safety_stock": 0}
    return cyclestock.replenish(**usual | tables | settings)


def sent(run):
    return {(name, sku): units for name, sku, units in run.orders_to_send["warehouse", "sku", "quantity"].rows()}
