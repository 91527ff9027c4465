"""Small tables of sales, and what a plan makes of them."""

import pyarrow as pa

import cyclestock
from tests.support import START, items_frame


def sales(**quantities):
    return pa.table({"sku": list(quantities), "date": [START] * len(quantities), "quantity": list(quantities.values())})


def plan(demand, **settings):
    return cyclestock.plan(demand, items_frame("abc"), delivery_cost=5, **settings)


def demand(given, *warned, by="sku"):
    """The units of each item or warehouse. There must be one warning with these phrases, or none without any."""
    result = plan(given)
    warnings = result.run["warnings"]
    assert len(warnings) == bool(warned), warnings
    assert all(phrase in warnings[0] for phrase in warned)
    return {key: units for key, units in result.items.select(by, "demand").rows() if units}
