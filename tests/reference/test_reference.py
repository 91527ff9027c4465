"""The references against textbook figures and each other, so that they can judge the product."""

from datetime import date

import pytest
from pytest import approx

from tests import reference
from tests.reference import Item, cumulative, daily_demand, replay
from tests.support import random_group


@pytest.mark.parametrize(
    ("shortage", "answer"), [(None, (85.367, 68.4105)), (5 / 365, (87.267, 66.9214))], ids=["A", "B"]
)
def test_economic_order_quantity(shortage, answer):
    item = Item([1300 / 365] * 365, 0.225 / 365, shortage)
    assert reference.linear_optimum([item], 8) == approx(answer, rel=1e-5)


def test_replay_of_the_wagner_whitin_plan():
    assert replay([Item([90, 120, 80, 70], 2)], [{0: 210, 2: 150}], 500).cost_total == approx(1740)


@pytest.mark.parametrize(("unmet_demand", "second_lot"), [("lost", 20), ("backorder", 35)])
def test_replay_of_a_shortage(unmet_demand, second_lot):
    (ledger,) = replay([Item([10] * 4, 1, 2)], [{0: 5, 2: second_lot}], 0, unmet_demand).items
    assert (ledger.short, ledger.cost_holding, ledger.cost_shortage) == approx((15, 21.25, 22.5))


def test_returns_are_credit_and_months_keep_their_lengths():
    rows = [(date(2027, 1, 1), -10), (date(2027, 2, 1), 66), (date(2027, 3, 1), 31)]
    assert daily_demand(rows, "month", date(2027, 1, 31), date(2027, 3, 2)) == [0, *[2] * 28, 1, 1]


@pytest.mark.parametrize("unmet_demand", ["lost", "backorder"])
def test_constant_demand_costs_the_closed_form(unmet_demand):
    items = [Item([4] * 30, 0.5), Item([2] * 30, 2, 2 if unmet_demand == "lost" else None)]
    delivery_cost = 25 * sum(item.holding * item.theta * item.daily[0] for item in items) / 2
    for method in (reference.linear, reference.equal_cycle, reference.continuous):
        plan = method(items, delivery_cost, unmet_demand)
        assert (plan.cycle, plan.cost) == approx(reference.linear_optimum(items, delivery_cost))


@pytest.mark.parametrize("seed", range(5))
def test_replay_equals_the_cost_formula_of_equal_cycles(seed):
    items = random_group(seed, "AAA")
    plan = reference.continuous(items, 40)
    formula = 40 * len(plan.times)
    for item in items:
        steps = plan.cycle * sum(cumulative(item.daily, time + plan.cycle) for time in plan.times)
        area = sum(cumulative(item.daily, day + 0.5) for day in range(len(item.daily)))
        formula += item.holding * (steps - area)
    assert plan.cost == approx(formula)


@pytest.mark.parametrize("seed", range(5))
def test_no_other_lot_is_cheaper_for_class_b(seed):
    items = random_group(seed, "B")
    plan = reference.given_cycle(items, 5, 40)
    for time, lot in plan.orders[0].items():
        for factor in (0.98, 1.02):
            assert replay(items, [plan.orders[0] | {time: lot * factor}], 40).cost_total > plan.cost
