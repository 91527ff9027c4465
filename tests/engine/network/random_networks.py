"""Seeded networks of two or three tiers, as the arguments of a night."""

import random
from itertools import permutations

import polars as pl

from tests.support import day, demand_frame

TODAY = 42
BUSY = (12, 10, 11)  # Each grouping.
NAMES = (["hub", "dc", "east", "north", "west"], ["10", "9", "100", "2", "011"])


def random_network(seed):
    """The first warehouse buys outside. The others get each item from outside, or from a centre before them."""
    rng = random.Random(seed)
    names, skus = rng.sample(rng.choice(NAMES), 5), "abcd"
    centres = names[: rng.randint(1, 2)]
    items, history = [], []
    for place, name in enumerate(names):
        sources = [f"from {centre}" for centre in centres[:place]] * 2 + ["acme", "best"]
        rates = {sku: rng.choice([1, 4, 12]) for sku in skus}
        items += [_item(rng, name, sku, rng.choice(sources), rate) for sku, rate in rates.items()]
        if name not in centres or rng.random() < 0.3:
            sales = {sku: [rng.randint(0, 2 * rate) for _ in range(TODAY)] for sku, rate in rates.items()}
            history.append(demand_frame(sales, warehouse=name))
    suppliers = [
        {
            "supplier": f"from {source}" if source in centres else source,
            "ships_from": source if source in centres else None,
            "lead_time_days": rng.choice([0, 1, 2] if source in centres else [2, 4, 8]),
            "min_order_value": rng.choice([None, None, 400]),
        }
        for source in [*centres, "acme", "best"]
    ]
    lanes = [  # None is slower than an outside supplier, so lanes leave the horizon as it is.
        {"from_warehouse": giver, "to_warehouse": taker, "lead_time_days": rng.randint(0, 2)}
        | {"delivery_cost": rng.choice([0, 2]), "unit_transfer_cost": rng.choice([0, 0.05])}
        for giver, taker in rng.sample(list(permutations(names, 2)), 12)
    ]

    def dated(column, days, quantities):
        rows = [{"warehouse": item["warehouse"], "sku": item["sku"]} for item in rng.sample(items, 4)]
        return pl.DataFrame(
            row | {column: day(TODAY + rng.choice(days)), "quantity": rng.choice(quantities)} for row in rows
        )

    optional = {
        "lanes": pl.DataFrame(lanes),
        "budget": rng.choice([300, 2000, 6000]),
        "overrides": dated("order_date", [0, 0, 1, 9], [0, 7, 60]),
        "customer_orders": dated("date", range(8), [5, 40]),
        "price_breaks": pl.DataFrame({"sku": ["a"], "supplier": "acme", "from_quantity": 60, "unit_cost": 1.5}),
    }
    return {
        "history": pl.concat(history),
        "items": pl.DataFrame(items).drop("on_hand"),
        "stock": pl.DataFrame(items)["warehouse", "sku", "on_hand"],
        "suppliers": pl.DataFrame(suppliers),
        "open_orders": dated("delivery_date", range(6), [6, 30]),
        "as_of": day(TODAY),
        "horizon_days": 42,
        "strict": False,  # A centre's own sales may happen to look like its stores'.
        "delivery_cost": rng.choice([1, 10]),
        "run_every_days": rng.choice([1, 1, 3, 7]),
        "grouping": ("supplier", "warehouse", "sku")[seed % 3],
        "method": rng.choice(["equal_cycle", "dynamic"]),
    } | {name: value for name, value in optional.items() if rng.random() < 0.7}


def busy_network(number=0):
    """One of those whose night has transfers, rationed lines and deferred ones."""
    return random_network(BUSY[number])


def _item(rng, warehouse, sku, supplier, rate):
    return {
        "warehouse": warehouse,
        "sku": sku,
        "supplier": supplier,
        "unit_cost": rng.choice([2.0, 9.9, 30.0]),
        "unit_margin": rng.choice([1.0, 6.0]),
        "pack_size": rng.choice([1.0, 1.0, 6.0, 10.0, 0.1, 0.0]),
        "min_order_quantity": rng.choice([0, 0, 25]),
        "on_hand": float(rate * rng.choice([0, 1, 3, 10, 150])),
    }
