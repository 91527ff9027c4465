"""A night as a function: the backtest's policies share a warehouse between threads."""

import pytest

import cyclestock
from cyclestock.policies.rolling.control import RollingControl
from tests.support import day, demand_frame, items_frame


@pytest.mark.parametrize("grouping", ["supplier", "sku"])
def test_a_night_changes_neither_its_inputs_nor_the_last_stages(monkeypatch, grouping):
    unchanged = []

    propose = RollingControl.propose

    def watched(control, review):
        given = review.inputs.items, review.inputs.groups, review.inputs.allowed, control.stages
        before = [array.tobytes() for array in given]
        night = propose(control, review)
        unchanged.append(before == [array.tobytes() for array in given])
        return night

    monkeypatch.setattr(RollingControl, "propose", watched)
    sales, items = demand_frame({"a": [0, 0, 30, 2, 9] * 24}), items_frame(["a"], unit_cost=400.0)
    position = {"as_of": day(120), "on_hand": 0, "lead_time_days": 2, "open_orders": "none"}
    result = cyclestock.replenish(sales, items, delivery_cost=5, grouping=grouping, fill_rate=0.99, **position)
    assert unchanged == [True] and result.items["safety_stock"][0] > 0
