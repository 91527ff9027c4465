"""Each method against brute force, and every reported cost against a replay of the written orders."""

import random

import pytest
from pytest import approx

import cyclestock
from tests import reference
from tests.reference import Item
from tests.support import START, all_pairs, day, group_frames, group_skus, lots, only_group, random_group

SEEDS = range(4)
RULES = [("A", "lost"), ("AAA", "lost"), ("AA", "backorder")]
RULES += [(classes, rule) for classes in ("B", "BB", "ABB") for rule in ("lost", "backorder")]

every_rule = pytest.mark.parametrize(("classes", "unmet_demand"), RULES)
every_density = pytest.mark.parametrize("density", [1.0, 0.2], ids=["dense", "sparse"])
every_method = pytest.mark.parametrize("method", ["linear", "equal_cycle"])
every_case = pytest.mark.parametrize(
    ("method", "density", "classes", "unmet_demand"),
    [(method, density, *rule) for method, density, rule in all_pairs(["linear", "equal_cycle"], [1.0, 0.2], RULES)],
)


def trials(classes, density):
    for number in SEEDS:
        seed = f"{classes} {density} {number}"
        yield random_group(seed, classes, density), 4 * 3**number * random.Random(seed).uniform(0.8, 1.6)


def assert_orders(plan, items, expected):
    group = only_group(plan)
    assert group["cost_total"] == approx(expected.cost, rel=1e-8)
    assert group["cycle_days"] == approx(expected.cycle)
    for sku, wanted in zip(group_skus(items), expected.orders, strict=True):
        written = lots(plan, sku)
        assert list(written) == approx(list(wanted))
        assert list(written.values()) == approx(list(wanted.values()))


def assert_replay(plan, items, delivery_cost, unmet_demand):
    orders = [lots(plan, sku) for sku in group_skus(items)]
    outcome = reference.replay(items, orders, delivery_cost, unmet_demand)
    for column in ("deliveries", "cost_ordering", "cost_holding", "cost_shortage", "cost_total"):
        assert only_group(plan)[column] == approx(getattr(outcome, column), abs=1e-6), column
    for column in ("short", "cost_holding", "cost_shortage"):
        wanted = [getattr(ledger, column) for ledger in outcome.items]
        assert plan.items[column].to_list() == approx(wanted, abs=1e-6), column
    assert plan.items["demand"].to_list() == approx([sum(item.daily) for item in items])
    assert plan.items["ordered"].to_list() == approx([sum(lots.values()) for lots in orders])
    assert plan.deliveries["placed"].sum() == outcome.deliveries
    assert plan.run["totals"]["cost_total"] == approx(outcome.cost_total)
    for item, ledger in zip(items, outcome.items, strict=True):
        if item.shortage is None:
            assert ledger.short < 1e-6
        if unmet_demand == "backorder":
            assert ledger.waiting < 1e-6
    return outcome


@every_case
def test_method_equals_brute_force(method, density, classes, unmet_demand):
    for items, cost in trials(classes, density):
        settings = {"delivery_cost": cost, "unmet_demand": unmet_demand}
        plan = cyclestock.plan(*group_frames(items), method=method, pack_size=0, **settings)
        expected = getattr(reference, method)(items, **settings)
        assert_orders(plan, items, expected)
        assert_replay(plan, items, **settings)
        ends = [*expected.times[1:], len(items[0].daily)]
        assert plan.deliveries["date"].to_list() == [day(time) for time in expected.times]
        assert plan.deliveries["covers_until"].to_list() == [day(end - 1) for end in ends]
        group = only_group(plan)
        closed_form = reference.linear_optimum(items, cost)
        assert (group["linear_cycle_days"], group["linear_cost"]) == approx(closed_form)


@every_density
@every_rule
def test_given_cycle_equals_brute_force(density, classes, unmet_demand):
    for cycle, (items, cost) in zip([1, 2, 3, 5], trials(classes, density), strict=True):
        settings = {"delivery_cost": cost, "unmet_demand": unmet_demand}
        plan = cyclestock.plan(*group_frames(items), cycle_days=cycle, pack_size=0, **settings)
        assert_orders(plan, items, reference.given_cycle(items, cycle, **settings))


@every_method
@pytest.mark.parametrize(
    ("classes", "unmet_demand", "density"), [(*rule, 1.0) for rule in RULES] + [("AA", "lost", 0.3)]
)
def test_continuous_equals_brute_force(method, classes, unmet_demand, density):
    for items, cost in trials(classes, density):
        settings = {"delivery_cost": cost, "unmet_demand": unmet_demand}
        plan = cyclestock.plan(*group_frames(items), method=method, continuous=True, **settings)
        assert_orders(plan, items, reference.continuous(items, method=method, **settings))
        assert_replay(plan, items, **settings)


@every_method
@every_density
@every_rule
def test_costs_are_those_of_the_rounded_orders(method, density, classes, unmet_demand):
    for pack, (items, cost) in zip([48.0, 12.0, 0.3, 1.0], trials(classes, density), strict=True):
        settings = {"delivery_cost": cost, "unmet_demand": unmet_demand}
        plan = cyclestock.plan(*group_frames(items, pack_size=pack), method=method, **settings)
        outcome = assert_replay(plan, items, **settings)
        packs = plan.orders["quantity"] / pack
        assert packs.to_list() == approx(packs.round().to_list())
        assert packs.min() > 0.5
        for item, ledger in zip(items, outcome.items, strict=True):
            assert item.shortage is not None or ledger.stock < pack
        unrounded = getattr(reference, method)(items, **settings)
        assert [(date - START).days for date in plan.deliveries["date"]] == unrounded.times


@pytest.mark.parametrize("unmet_demand", ["lost", "backorder"])
def test_items_planned_together_but_grouped_alone(unmet_demand):
    items = random_group(1, "AB" * 35, density=0.4, days=14)
    settings = {"delivery_cost": 20, "unmet_demand": unmet_demand}
    plan = cyclestock.plan(*group_frames(items), grouping="sku", pack_size=0, **settings)
    expected = [reference.equal_cycle([item], **settings) for item in items]
    assert plan.groups["cost_total"].to_list() == approx([best.cost for best in expected])
    assert plan.groups["cycle_days"].to_list() == [best.cycle for best in expected]


def test_one_large_group():
    items = random_group(2, "AAB" * 100, density=0.3, days=9)
    plan = cyclestock.plan(*group_frames(items), delivery_cost=900, pack_size=0)
    assert_orders(plan, items, reference.equal_cycle(items, 900))


def test_a_tie_goes_to_the_shortest_cycle():
    plan = cyclestock.plan(*group_frames([Item([1] * 12, 1)]), delivery_cost=3)
    assert (only_group(plan)["cycle_days"], only_group(plan)["cost_total"]) == approx((2, 30))


@every_method
def test_free_holding_needs_one_delivery(method):
    plan = cyclestock.plan(*group_frames([Item([0, 3, 4, 5], 0)]), delivery_cost=9, method=method)
    assert lots(plan) == {1: 12}
    assert only_group(plan)["linear_cycle_days"] is None


@every_method
def test_free_deliveries_come_on_each_day_with_demand(method):
    plan = cyclestock.plan(*group_frames([Item([0, 3, 0, 5, 1], 1)]), delivery_cost=0, method=method)
    assert lots(plan) == {1: 3, 3: 5, 4: 1}


def test_a_day_that_only_serves_backlog_gets_a_lot():
    frames = group_frames([Item([4, 6, 0, 0], 1, 1)])
    assert lots(cyclestock.plan(*frames, delivery_cost=1, cycle_days=2, unmet_demand="backorder")) == {
        0: 4,
        2: 6,
    }


@pytest.mark.parametrize(
    ("unmet_demand", "margin", "short", "lost_margin"),
    [("lost", 3.0, 20, 60), ("backorder", 3.0, 10, 0), ("lost", None, 20, None)],
)
def test_lost_margin(unmet_demand, margin, short, lost_margin):
    frames = group_frames([Item([10] * 4, 1, 1)], unit_margin=margin)
    plan = cyclestock.plan(*frames, delivery_cost=1, cycle_days=2, unmet_demand=unmet_demand)
    assert plan.items.select("short", "lost_margin").row(0) == approx((short, lost_margin))
