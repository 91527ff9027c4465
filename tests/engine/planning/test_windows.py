"""Deliveries that shelf lives and lead times force, however much they cost."""

import pytest

from tests.engine.positions import METHODS, plan_of
from tests.support import lots, only_group

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_each_lot_lasts_exactly_the_shelf_life(method):
    plan = plan_of([1] * 12, {"max_cover_days": 3}, method=method, delivery_cost=1000)
    assert lots(plan) == {0: 3, 3: 3, 6: 3, 9: 3}
    assert only_group(plan)["cycle_days"] == 3


def test_a_shelf_life_forces_nothing_once_the_items_demand_ends():
    series = {"a": [1] * 3 + [0] * 9, "b": [1] * 12}
    plan = plan_of(series, {"max_cover_days": [3, None]}, method="dynamic", delivery_cost=1000)
    assert (lots(plan, "a"), lots(plan, "b")) == ({0: 3}, {0: 12})


@every_method
def test_a_backlog_gets_a_delivery_that_can_reach_it(method):
    terms = {"lead_time_days": [0, 5], "allow_shortage": [False, True]}
    settings = {"method": method, "delivery_cost": 1000, "shortage_ratio": 2, "unmet_demand": "backorder"}
    ((arrival, quantity),) = lots(plan_of({"a": [1] * 10, "b": [1] * 10}, terms, **settings), "b").items()
    assert arrival >= 5 and quantity == 10


def test_an_extra_delivery_can_make_a_long_cycle_the_cheapest():
    series = {"a": [0.01] * 40, "b": [0] * 10 + [500] + [0] * 29}
    plan = plan_of(series, {"lead_time_days": [0, 10]}, pack_size=0)
    assert (list(lots(plan, "a")), only_group(plan)["cycle_days"]) == ([0, 10], 40)
