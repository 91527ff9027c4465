"""The cheapest delivery days, against the textbook and a naive dynamic programme."""

import random
from dataclasses import replace
from itertools import accumulate, pairwise

import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import plan_of, table
from tests.reference.dynamic import dynamic, lots_on, subsets, true_cost
from tests.reference.position import replay_position
from tests.support import all_pairs, group_frames, group_skus, lots, only_group, random_group

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
RULES = ("lost", "backorder")
either_rule = pytest.mark.parametrize("unmet_demand", RULES)


def assert_lots(plan, items, orders):
    for sku, expected in zip(group_skus(items), orders, strict=True):
        assert lots(plan, sku) == approx(expected), sku


@pytest.mark.parametrize(
    ("daily", "on_hand", "delivery_cost", "holding", "expected", "cost"),
    [
        ([90, 120, 80, 70], 0, 500, 2, [210, 0, 150, 0], 1740),
        (
            [10, 62, 12, 130, 154, 129, 88, 52, 124, 160, 238, 41],
            *(0, 54, 0.4),
            [84, 0, 0, 130, 283, 0, 140, 0, 124, 160, 279, 0],
            741.2,
        ),
        ([10, 20, 30, 40], 30, 30, 1, [0, 0, 30, 40], 130),
        ([0, 0, 0, 0, 0, 7], 0, 30, 1, [0, 0, 0, 0, 0, 7], 33.5),
        ([0, 0, 0], 0, 30, 1, [0, 0, 0], 0),
    ],
)
def test_wagner_whitin(daily, on_hand, delivery_cost, holding, expected, cost):
    columns = {"holding_cost_per_year": 365.0 * holding, "on_hand": on_hand}
    plan = plan_of(daily, columns, method="dynamic", delivery_cost=delivery_cost)
    assert lots(plan) == {day: lot for day, lot in enumerate(expected) if lot}
    assert only_group(plan)["cost_total"] == approx(cost)


@pytest.mark.parametrize(
    ("days", "delivery_cost", "expected"), [(3, 10, [0, 1, 2]), (5, 20, [0, 2, 4]), (7, 50, [0, 4]), (8, 45, [0, 3, 6])]
)
def test_a_tie_takes_the_latest_deliveries(days, delivery_cost, expected):
    assert list(lots(plan_of([10] * days, method="dynamic", delivery_cost=delivery_cost))) == expected


def test_cycle_days_is_the_mean_from_the_first_delivery():
    group = only_group(plan_of([0, 0, 50, 0, 0, 0, 50, 50, 0, 0, 0], method="dynamic"))
    assert (group["deliveries"], group["cycle_days"]) == (3, 3)


@either_rule
@pytest.mark.parametrize("seed", range(4))
def test_the_naive_programme_equals_trying_every_schedule(seed, unmet_demand):
    items = random_group(seed, "ABB", days=7)
    plans = [[lots_on(item, [0, *days], unmet_demand) for item in items] for days in subsets(range(1, 7))]
    plans.append(dynamic(items, 15, unmet_demand))
    *costs, found = (true_cost(items, orders, 15, [0] * 3, unmet_demand) for orders in plans)
    assert found == approx(min(costs))


@pytest.mark.parametrize(
    ("classes", "density", "unmet_demand"), all_pairs(["A", "AAA", "B", "BBB", "ABAB"], [0.15, 0.5, 1.0], RULES)
)
def test_equals_the_naive_programme(classes, density, unmet_demand):
    for seed, delivery_cost in enumerate([0.5, 5, 20, 60, 400]):
        items = random_group(f"{seed} {classes} {density}", classes, density)
        settings = {"delivery_cost": delivery_cost, "unmet_demand": unmet_demand, "pack_size": 0}
        plan = cyclestock.plan(*group_frames(items), method="dynamic", **settings)
        orders = dynamic(items, delivery_cost, unmet_demand)
        cost = true_cost(items, orders, delivery_cost, [0] * len(items), unmet_demand)
        assert only_group(plan)["cost_total"] == approx(cost), seed
        assert_lots(plan, items, orders)


def net_item(item, on_hand, reach, unmet_demand):
    """What is left to order. A backlog falls due on the first reachable day."""
    early = sum(item.daily[:reach])
    supply = max(on_hand, early) if unmet_demand == "lost" else on_hand
    totals = [max(total - supply, 0.0) * (day >= reach) for day, total in enumerate(accumulate(item.daily))]
    return replace(item, daily=[after - before for before, after in pairwise([0.0, *totals])])


@pytest.mark.parametrize(("seed", "unmet_demand"), list(enumerate(RULES * 10)))
def test_equals_the_naive_programme_with_weekdays_stock_and_lead_times(seed, unmet_demand):
    rng = random.Random(seed)
    items = random_group(seed, "AAA", rng.choice([0.5, 1.0]), days=28)
    weekdays, delivery_cost = rng.sample(WEEKDAYS, rng.randint(1, 7)), rng.choice([5, 40, 200])
    leads, stocks = [rng.randint(0, 8) for _ in items], [rng.choice([0, rng.uniform(0, 60)]) for _ in items]
    plan = cyclestock.plan(
        *group_frames(items, supplier="v", lead_time_days=leads, on_hand=stocks, pack_size=0),
        suppliers=table(supplier="v", delivery_days=",".join(weekdays), delivery_cost=delivery_cost),
        method="dynamic",
        unmet_demand=unmet_demand,
    )
    allowed = [day for day in range(28) if WEEKDAYS[day % 7] in weekdays]
    reach = [min(day for day in allowed if day >= lead) for lead in leads]
    net = [net_item(*position, unmet_demand) for position in zip(items, stocks, reach, strict=True)]
    assert_lots(plan, items, dynamic(net, delivery_cost, allowed=allowed, reach=reach))


def rounded_plans(seed, classes, unmet_demand="lost"):
    rng = random.Random(seed)
    items = random_group(seed, classes, rng.choice([0.3, 1.0]))
    tables = group_frames(
        items,
        pack_size=[rng.choice([0, 1, 12, 50]) for _ in items],
        min_order_quantity=[rng.choice([0, 30, 90]) for _ in items],
    )
    settings = {"delivery_cost": rng.choice([2, 20, 100]), "unmet_demand": unmet_demand}
    return items, *(cyclestock.plan(*tables, method=method, **settings) for method in ("dynamic", "equal_cycle"))


@either_rule
@pytest.mark.parametrize("classes", ["A", "AAA", "B", "ABB"])
def test_never_dearer_than_equal_cycle(classes, unmet_demand):
    for seed in range(8):
        _, ours, equal = rounded_plans(seed, classes, unmet_demand)
        assert only_group(ours)["cost_total"] <= only_group(equal)["cost_total"] * (1 + 1e-9), seed


def test_a_surplus_postpones_the_next_delivery():
    settings = {"delivery_cost": 20, "pack_size": 30}
    assert list(lots(plan_of([10] * 12, method="equal_cycle", **settings))) == [0, 2, 6, 8]
    assert lots(plan_of([10] * 12, method="dynamic", **settings)) == {0: 30, 3: 30, 6: 30, 9: 30}


@pytest.mark.parametrize("seed", range(12))
def test_no_delivery_comes_before_an_item_needs_it(seed):
    items, plan, equal = rounded_plans(seed, "AAA")
    orders = [lots(plan, sku) for sku in group_skus(items)]
    placed, needed = set().union(*orders), set()
    for item, own in zip(items, orders, strict=True):
        closing = replay_position(item, own, placed).closing
        needed |= {day for day, lot in own.items() if closing[day] < lot - 1e-9}
    assert needed == placed or plan.orders.equals(equal.orders)


def test_a_given_cycle_overrides_the_search():
    plan = plan_of([90, 1, 1, 1, 90, 1, 1], method="dynamic", cycle_days=3)
    assert lots(plan) == {0: 92, 3: 92, 6: 1}


@pytest.mark.parametrize("setting", [{"method": "dynamic"}, {"line_cost": 2}, {"bound": True}], ids=str)
def test_continuous_refuses(setting):
    with pytest.raises(cyclestock.InputError, match="continuous"):
        plan_of([10] * 4, continuous=True, **setting)
