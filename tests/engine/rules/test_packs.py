"""Orders are whole purchase units, and whole packs."""

import pytest
from pytest import approx

import cyclestock
from cyclestock import InputError
from tests.support import demand_frame, items_frame

SERIES = {"a": [0.01]}


@pytest.mark.parametrize(
    ("pack", "unit", "least"),
    [(1, 12, 12), (8, 12, 24), (0, 2.5, 2.5), (1, 2.5, 5), (0.3, 0.2, 0.6), (1, 0.083333, 1), (6, 0, 6), (6, None, 6)],
)
def test_the_least_order_is_a_common_multiple(pack, unit, least):
    terms = {"pack_size": pack, "units_per_purchase_unit": unit, "delivery_cost": 10}
    orders = cyclestock.plan(demand_frame(SERIES), items_frame(SERIES), **terms).orders
    assert orders["quantity"].to_list() == approx([least])


def test_continuous_has_no_purchase_units():
    with pytest.raises(InputError, match="without units_per_purchase_unit"):
        cyclestock.plan(
            demand_frame(SERIES), items_frame(SERIES), delivery_cost=10, continuous=True, units_per_purchase_unit=6
        )
