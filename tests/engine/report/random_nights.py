"""Seeded nights that mix all rules, as the arguments of `replenish`."""

import os
import random

import polars as pl
import pytest

from tests.engine.network.random_networks import TODAY, random_network
from tests.engine.rules import test_all_rules as rules
from tests.support import START, day, demand_frame


def random_night(seed):
    return (_one_warehouse if seed % 2 else _network)(seed, random.Random(seed))


def _network(seed, rng):
    given = random_network(seed)
    optional = {
        "events": pl.DataFrame(
            {"event": "fair", "start": day(TODAY + 18), "end": day(TODAY + 20), "demand_factor": 4.0}
        ),
        "unmet_demand": "backorder",
        "timing": "cycle",
        "format": "csv",
    }
    return given | {name: value for name, value in optional.items() if rng.random() < 0.35}


def _one_warehouse(seed, rng):
    items = {sku: rules.random_item(rng) for sku in "abcdefghij"}
    given = rules.tables_of(items, {name: rules.random_supplier(rng) for name in "uv"})
    sold = {sku: item.sold for sku, item in items.items()}
    sent = [-5 * n - 20 for n in range(30)]
    optional = {
        "warehouses": pl.DataFrame({"warehouse": "east", "receiving_capacity": 300}),
        "receipts": pl.DataFrame(
            {"sku": rng.choice("abc"), "order_date": day(own), "received_date": day(own + rng.randint(5, 9))}
            | {"quantity": rng.choice([10, 10, 8]), "quantity_ordered": 10}
            for own in sent
        ),
        "sources": pl.DataFrame({"sku": list("abcde"), "supplier": "quick", "lead_time_days": 0}),
        "adjustments": pl.DataFrame(
            {"sku": ["b", "c"], "start": day(17), "end": day(19), "kind": ["add", "set"], "quantity": 90}
        ),
        "components": pl.DataFrame({"sku": "kit", "component": ["d", "e"], "quantity": [1, 2]}),
        "run_every_days": rng.choice([3, 7]),
        "no_shortage_share": 0.8,
    }
    given |= {name: value for name, value in optional.items() if rng.random() < 0.5}
    sold |= {"kit": sold["a"]} if "components" in given else {}
    history = demand_frame(sold, [day(n) for n in range(-rules.PAST, 0)])
    terms = {
        "as_of": START,
        "holding_rate": 2.0,
        "unit_margin": 6.0,
        "shortage_ratio": 4,
        "method": rules.METHODS[seed % 3],
    }
    return given | terms | {"history": history, "horizon_days": 60}


def numbers():
    """As a test's parameters. The first two are quick."""
    count = int(os.environ.get("CYCLESTOCK_NIGHTS", 8))
    return [pytest.param(number, marks=[pytest.mark.slow] * (number > 1)) for number in range(count)]


def seed_of(number, reader):
    """Each browser has other nights."""
    return number + 1000 * (reader.browser.name == "firefox")
