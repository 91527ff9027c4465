"""Varied inputs for every command, for tests that compare one way of running with another."""

import polars as pl
from polars.testing import assert_frame_equal

from cyclestock_io.schema import OUTPUTS
from tests.support import day, shuffled

ARRANGEMENTS = {"clustered": lambda rows: rows, "shuffled": shuffled, "by date": lambda rows: rows.sort("date")}


def random_terms(rng, items, today=0):
    """Arguments with stock, open orders, lead times and packs, and at times line costs, shortages or a dock."""

    def drawn(*choices):
        return pl.Series(rng.choices(choices, k=items.height))

    keys = items.select("warehouse", "sku")
    due = keys.with_columns(delivery_date=drawn(*(day(today + n) for n in range(9))), quantity=drawn(4, 9))
    arguments = {
        "items": items.with_columns(lead_time_days=drawn(0, 1, 3), pack_size=drawn(1, 1, 6)),
        "stock": keys.with_columns(on_hand=drawn(0, 8, 30)),
        "open_orders": due.gather_every(3),
        "delivery_cost": 3,
    }
    docks = keys.select("warehouse").unique().with_columns(receiving_capacity=70)
    extras = [{"line_cost": 0.2}, {"no_shortage_share": 0.7, "shortage_ratio": 2}, {"warehouses": docks}]
    return arguments | {name: value for extra in extras if rng.random() < 0.5 for name, value in extra.items()}


def assert_same_result(left, right):
    """Every table agrees: orders exactly, other figures but for their last bits."""
    tables = [name for name in OUTPUTS if hasattr(left, name)]
    assert any(getattr(left, name).height for name in {"orders", "demand", "policies"}.intersection(tables))
    for name in tables:
        exact = name in ("orders", "orders_to_send", "deliveries", "transfers")
        assert_frame_equal(getattr(left, name), getattr(right, name), check_exact=exact, rel_tol=1e-9)
    for name in ("horizon", "exceptions"):
        assert left.run[name] == right.run[name]
