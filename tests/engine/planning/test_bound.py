"""The lower bound is never above a feasible plan, and tight where the optimum is known."""

import random

import pytest
from pytest import approx

import cyclestock
from cyclestock.summary import summarise
from tests.engine.planning.test_random_terms import make_case
from tests.engine.positions import METHODS, due, plan_of
from tests.reference.dynamic import cheapest_grid, subsets
from tests.support import all_pairs, group_frames, group_skus, only_group, random_group

LUMPY = [90, 1, 1, 1, 90, 90, 1, 1, 1, 1, 1, 90]
RULES = ("lost", "backorder")


@pytest.mark.parametrize(
    ("seed", "grouping", "unmet_demand"), all_pairs(range(6), ["supplier", "warehouse", "sku"], RULES)
)
def test_never_above_any_method_under_random_terms(seed, grouping, unmet_demand):
    plans = [make_case(seed, method, grouping, unmet_demand, seed % 3 == 0, bound=True).plan for method in METHODS]
    for plan in plans:
        bounds = plan.groups["lower_bound"]
        assert bounds.null_count() == 0 and bounds.min() >= 0
        assert plan.run["totals"]["lower_bound"] == approx(bounds.sum())
        for other in plans:
            assert (bounds <= other.groups["cost_total"] + 1e-6).all()


@pytest.mark.parametrize(("seed", "classes", "unmet_demand"), all_pairs(range(8), ["AAA", "ABB", "BB"], RULES))
def test_never_above_the_best_of_all_schedules(seed, classes, unmet_demand):
    rng = random.Random(seed)
    items, delivery_cost = random_group(seed, classes, rng.choice([0.4, 1.0]), days=6), rng.choice([2, 10, 40])
    line_costs = [rng.choice([0, 1, 5, 30]) * (seed > 1) for _ in items]
    settings = {"delivery_cost": delivery_cost, "unmet_demand": unmet_demand, "method": "dynamic", "bound": True}
    plan = cyclestock.plan(*group_frames(items, line_cost=line_costs, pack_size=0), **settings)
    best = cheapest_grid(items, subsets(range(6)), delivery_cost, line_costs, unmet_demand)
    assert 0 < only_group(plan)["lower_bound"] <= best * (1 + 1e-9)


@pytest.mark.parametrize(("seed", "position", "unmet_demand"), all_pairs(range(10), [False, True], RULES))
def test_tight_for_class_a_without_line_costs_or_rounding(seed, position, unmet_demand):
    rng = random.Random(seed)
    items = random_group(seed, "AAA", rng.choice([0.3, 1.0]))
    settings = {"delivery_cost": rng.choice([2, 20, 100]), "unmet_demand": unmet_demand, "pack_size": 0}
    columns = {}
    if position:
        columns = {name: [rng.uniform(0, top) for _ in items] for name, top in [("on_hand", 60), ("safety_stock", 9)]}
        arrivals = [rng.randrange(len(items[0].daily)) for _ in items]
        settings["open_orders"] = due(arrivals, [rng.randint(1, 50) for _ in items], group_skus(items))
    group = only_group(cyclestock.plan(*group_frames(items, **columns), method="dynamic", bound=True, **settings))
    assert group["lower_bound"] == approx(group["cost_total"])


@pytest.mark.parametrize("method", METHODS)
def test_only_on_request_and_without_changing_the_plan(tmp_path, method):
    plain, bounded = (plan_of(LUMPY, method=method, bound=bound, out=tmp_path / str(bound)) for bound in (False, True))
    assert only_group(plain)["lower_bound"] is None and plain.run["totals"]["lower_bound"] is None
    assert only_group(bounded)["lower_bound"] == approx(only_group(plan_of(LUMPY, method="dynamic"))["cost_total"])
    assert plain.orders.equals(bounded.orders)
    assert ["\n  Bound" in summarise(plan.run) for plan in (plain, bounded)] == [False, True]


@pytest.mark.parametrize("line_cost", [0, 15])
@pytest.mark.parametrize("method", ["equal_cycle", "dynamic"])
def test_the_saving_against_linear(tmp_path, method, line_cost):
    settings = {"line_cost": line_cost, "pack_size": 4}
    linear, ours = (plan_of(LUMPY, method=name, out=tmp_path / name, **settings).run for name in ("linear", method))
    saving = linear["totals"]["cost_total"] - ours["totals"]["cost_total"]
    assert ours["totals"]["saving_against_linear"] == approx(saving)
    assert "\n  Saving" in summarise(ours)
