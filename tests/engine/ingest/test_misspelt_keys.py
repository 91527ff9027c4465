"""A key that is spelt otherwise in one table must not go unnoticed."""

import polars as pl
import pytest

import cyclestock
from tests.support import catalog, day


@pytest.mark.parametrize("table", ["stock", "open_orders"])
@pytest.mark.parametrize(("warehouse", "warned"), [("w1", False), ("Depot 1", True)])
def test_goods_in_a_warehouse_without_demand(table, warehouse, warned):
    demand, items = catalog(warehouses=2)
    rows = pl.DataFrame({"warehouse": warehouse, "sku": "0001", "on_hand": 5, "quantity": 5, "delivery_date": day(1)})
    plan = cyclestock.plan(
        demand, items.filter(warehouse="w0").drop("warehouse"), delivery_cost=3, strict=False, **{table: rows}
    )
    assert any(f"{table} names warehouses without demand: Depot 1." in text for text in plan.run["warnings"]) == warned


def test_a_missing_delivery_cost_names_the_supplier_that_is_not_listed():
    demand, items = catalog(warehouses=1)
    suppliers = pl.DataFrame({"supplier": ["v0", "v1", "vv2"], "delivery_cost": [3, None, 3]})
    with pytest.raises(cyclestock.InputError) as refusal:
        cyclestock.plan(demand, items, suppliers=suppliers)
    assert "supplier 'v2' is not in suppliers" in str(refusal.value)
    assert "supplier 'v1'" not in str(refusal.value)
