"""A cost for each order line: items skip the deliveries that are not worth it."""

import random

import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import METHODS, plan_of, table
from tests.reference.dynamic import cheapest_grid, cheapest_subset, first_demand, lots_on, subsets, true_cost
from tests.support import by_sku, group_frames, group_skus, lots, only_group, random_group

every_method = pytest.mark.parametrize("method", METHODS)
either_rule = pytest.mark.parametrize("unmet_demand", ["lost", "backorder"])


def random_case(seed, classes, days=None, **settings):
    rng = random.Random(seed)
    items = random_group(seed, classes, rng.choice([0.2, 0.6, 1.0]), days)
    line_costs, delivery_cost = [rng.uniform(0.1, 1) * rng.choice([3, 20, 150]) for _ in items], rng.choice([2, 15, 80])
    tables = group_frames(items, line_cost=line_costs, pack_size=0)
    return items, line_costs, delivery_cost, cyclestock.plan(*tables, delivery_cost=delivery_cost, **settings)


@pytest.mark.parametrize("method", ["equal_cycle", "dynamic"])
def test_silver(method):
    series = {sku: [yearly / 365] * 3650 for sku, yearly in zip("abcde", [1736, 656, 558, 170, 142], strict=True)}
    columns = {"holding_cost_per_year": 0.2, "line_cost": [1.87, 5.27, 7.94, 8.19, 8.87]}
    plan = plan_of(series, columns, method=method, delivery_cost=10, pack_size=0)
    assert only_group(plan)["cost_total"] / 10 == approx(218.25, rel=0.01)
    assert len(lots(plan, "e")) < len(lots(plan, "a")) / 2


@either_rule
@pytest.mark.parametrize("classes", "AB")
def test_the_naive_subset_equals_trying_every_subset(classes, unmet_demand):
    grid = [0, 2, 3, 6, 9]
    for seed in range(6):
        (item,), line_cost = random_group(seed, classes, 0.5, days=12), 3**seed
        plans = [lots_on(item, days, unmet_demand) for days in subsets(grid)]
        if classes == "A" or unmet_demand == "backorder":
            latest = first_demand([item]) if classes == "A" else grid[-1]
            plans = [own for own in plans if own and min(own) <= latest]
        plans.append(cheapest_subset(item, grid, line_cost, unmet_demand))
        *costs, found = (true_cost([item], [own], 0, [line_cost], unmet_demand) for own in plans)
        assert found == approx(min(costs))


@pytest.mark.parametrize(
    ("method", "classes", "unmet_demand"),
    [(method, "AAAA", "lost") for method in METHODS]
    + [(method, "ABBB", rule) for method in ("equal_cycle", "dynamic") for rule in ("lost", "backorder")],
)
@pytest.mark.parametrize("seed", range(4))
def test_each_item_takes_its_cheapest_subset(seed, method, classes, unmet_demand):
    items, line_costs, delivery_cost, plan = random_case(
        f"{seed} {method} {unmet_demand}", classes, method=method, unmet_demand=unmet_demand
    )
    orders = [lots(plan, sku) for sku in group_skus(items)]
    placed = sorted(set().union(*orders))
    for item, own, line_cost in zip(items, orders, line_costs, strict=True):
        assert own == approx(cheapest_subset(item, placed, line_cost, unmet_demand))
    assert only_group(plan)["cost_total"] == approx(true_cost(items, orders, delivery_cost, line_costs, unmet_demand))


@pytest.mark.parametrize("seed", range(12))
def test_equal_cycle_is_the_best_of_all_cycles(seed):
    items, line_costs, delivery_cost, plan = random_case(seed, "AAA")
    horizon = len(items[0].daily)
    grids = (range(first_demand(items), horizon, cycle) for cycle in range(1, horizon + 1))
    assert only_group(plan)["cost_total"] == approx(cheapest_grid(items, grids, delivery_cost, line_costs))


@pytest.mark.parametrize("seed", range(8))
def test_dynamic_is_exact_for_one_item(seed):
    items, (line_cost,), delivery_cost, plan = random_case(seed, "A", method="dynamic")
    assert lots(plan) == approx(cheapest_subset(items[0], range(len(items[0].daily)), delivery_cost + line_cost))


@every_method
def test_a_slow_mover_skips_deliveries(method):
    plan = plan_of({"fast": [100] * 8, "slow": [1] * 8}, method=method, cycle_days=2, line_cost=10)
    assert (lots(plan, "fast"), lots(plan, "slow")) == ({0: 200, 2: 200, 4: 200, 6: 200}, {0: 4, 4: 4})
    assert by_sku(plan.items, "cost_ordering") == {"fast": 40, "slow": 20}
    assert only_group(plan)["cost_ordering"] == plan.run["totals"]["cost_ordering"] == 4 * 40 + 60


@every_method
def test_a_day_that_every_item_skips_is_free(method):
    group = only_group(plan_of([1] * 8, method=method, cycle_days=2, line_cost=100))
    assert (group["deliveries"], group["cost_ordering"]) == (1, 140)


@every_method
def test_the_item_beats_the_supplier_which_beats_the_setting(method):
    columns = {"supplier": list("uuuvw"), "line_cost": [7, 0, None, None, None]}
    suppliers = table(supplier=["u", "v", "w"], line_cost=[5, None, 0])
    plan = plan_of({sku: [4] for sku in "abcde"}, columns, method=method, suppliers=suppliers, line_cost=3)
    assert by_sku(plan.items, "cost_ordering") == {"a": 7, "b": 0, "c": 5, "d": 3, "e": 0}


@pytest.mark.parametrize("method", ["equal_cycle", "dynamic"])
@pytest.mark.parametrize(("unmet_demand", "ordered"), [("lost", 0), ("backorder", 4)])
def test_class_b_skips_every_delivery_only_if_demand_is_lost(method, unmet_demand, ordered):
    columns = {"allow_shortage": [False, True], "shortage_cost_per_year": 365.0, "line_cost": [0, 100]}
    plan = plan_of({"a": [100] * 4, "b": [1] * 4}, columns, method=method, unmet_demand=unmet_demand)
    assert by_sku(plan.items, "ordered") == {"a": 400, "b": ordered}


@pytest.mark.parametrize("method", ["equal_cycle", "dynamic"])
def test_a_sample_of_a_huge_group_bears_its_share_of_the_delivery_cost(monkeypatch, method):
    """Twelve like items cost 84 + 12 a delivery and 12 a day to hold, so their economic cycle is 4 days."""
    monkeypatch.setattr("cyclestock.methods.line_costs.SAMPLE", 3)
    plan = plan_of({sku: [1] * 24 for sku in "abcdefghijkl"}, {"line_cost": 1}, method=method, delivery_cost=84)
    assert lots(plan, "a") == lots(plan, "l") == dict.fromkeys(range(0, 24, 4), 4)
