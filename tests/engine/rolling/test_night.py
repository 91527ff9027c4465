"""A night as a function: the backtest's policies share a warehouse between threads."""

import pytest

import cyclestock
from cyclestock.rolling import task
from cyclestock.rolling.night import run_night
from tests.support import day, demand_frame, items_frame


@pytest.mark.parametrize("grouping", ["supplier", "sku"])
def test_a_night_changes_neither_its_site_nor_the_last_stages(monkeypatch, grouping):
    unchanged = []

    def watched(warehouse, last, *others):
        given = warehouse.site.items, warehouse.site.groups, warehouse.site.allowed, last
        before = [array.tobytes() for array in given]
        night = run_night(warehouse, last, *others)
        unchanged.append(before == [array.tobytes() for array in given])
        return night

    monkeypatch.setattr(task, "run_night", watched)
    sales, items = demand_frame({"a": [0, 0, 30, 2, 9] * 24}), items_frame(["a"], unit_cost=400.0)
    position = {"as_of": day(120), "on_hand": 0, "lead_time_days": 2, "open_orders": "none"}
    result = cyclestock.replenish(sales, items, delivery_cost=5, grouping=grouping, fill_rate=0.99, **position)
    assert unchanged == [True] and result.items["safety_stock"][0] > 0
