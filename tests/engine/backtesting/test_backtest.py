"""`backtest`: its accounting, its fairness, and that it replays what `replenish` does."""

import math
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from bench.backtest import cost_at
from cyclestock.backtesting.policies import TARGETS, make_policy
from cyclestock.commands import backtest as task
from cyclestock.model.inputs import Orders
from cyclestock.policies.protocol import Decided
from tests.engine.histories import CASES, case, late_date, poisson, rewritten_from
from tests.support import day, demand_frame, items_frame, run_cli

RIVALS = ["periodic", "min_max", "min_max_shared"]
ALL = ["cyclestock", "paper", *RIVALS]


def backtest(policies, history, items, target=0.95, **settings):
    """Only these policies, at one target."""
    history = demand_frame(history) if isinstance(history, dict) else history
    with patch.dict(TARGETS, dict.fromkeys(policies, (target,)), clear=True):
        return cyclestock.backtest(history, items, **settings).policies


def current(series, low, high, **settings):
    items = items_frame(series, unit_cost=2.0, holding_cost_per_year=365.0, current_min=low, current_max=high)
    settings = {"delivery_cost": 100, "lead_time_days": 2, "start": day(60)} | settings
    return backtest(["current"], series, items, None, **settings).row(0, named=True)


def watched(policy, **arguments):
    """The scenario, and each review of one run with the sales that it saw and the orders that it placed."""
    scenarios, nights = [], []

    def spy(name, target, scenario, items):
        scenarios.append(SimpleNamespace(items=items, start=scenario.start))
        decider = make_policy(name, target, scenario, items)

        def record(review):
            inputs, today = review.inputs, review.inputs.start - scenario.start
            seen = SimpleNamespace(
                day=today,
                next_day=today + review.next_day,
                history=review.history._replace(sales=review.history.sales.copy()),
                on_hand=inputs.items["on_hand"].copy(),
                open_orders=Orders(inputs.open_order_items, inputs.open_orders.days + today, inputs.open_orders[1]),
            )
            orders = decider.propose(review).orders_to_send()
            nights.append((seen, orders._replace(day=orders.day + today)))
            return Decided(orders)

        return SimpleNamespace(propose=record)

    with patch.object(task, "make_policy", spy):
        backtest([policy], **arguments)
    return scenarios[0], nights


def rows(orders):
    return sorted(zip(*(column.tolist() for column in orders), strict=True))


def test_the_accounts_of_a_sawtooth():
    # 30 days of warm-up use the opening stock. Then 100 units arrive every 10 days, for 100 days.
    row = current({"a": [10] * 190, "b": [10] * 190}, 20, 120, line_cost=3)
    assert (row["fill_rate"], row["lost_value"], row["deliveries"], row["unreachable_share"]) == (1, 0, 10, 0)
    assert row["cost_ordering"] == 10 * (100 + 2 * 3)
    assert row["cost_holding"] == approx(2 * 50 * 100)
    assert row["mean_stock_value"] == approx(2 * 50 * 2)
    assert row["cost_total"] == approx(row["cost_ordering"] + row["cost_holding"])
    assert current({"a": [10] * 190, "b": [10] * 190}, 20, 120, grouping="sku")["deliveries"] == 20


def test_sales_are_lost_during_the_lead_time():
    row = current({"a": [10] * 190}, 0, 80)
    assert row["fill_rate"] == row["value_fill_rate"] == approx(0.8)
    assert row["lost_value"] == approx(200 * 2)


def test_a_cancelled_sale_is_no_lost_demand():
    assert current({"a": [10] * 120 + [5000, -5000] + [10] * 68}, 500, 600)["lost_value"] == 0


def test_demand_that_no_order_could_reach_is_set_apart():
    row = current({"a": [0] * 140 + [10] * 50, "b": [10] * 190}, 0, 0, lead_time_days=2)
    assert row["unreachable_share"] == approx(30 / 1500)


@pytest.mark.parametrize("policy", ALL)
def test_a_launch_gets_stocked(policy):
    series = {"a": [0] * 100 + [10] * 60, "b": [1] * 160}
    table = backtest([policy], series, items_frame(series), delivery_cost=20, lead_time_days=3, start=day(60))
    assert table["reachable_fill_rate"].item() > max(0.75, table["fill_rate"].item())


@pytest.mark.parametrize("policy", RIVALS)
def test_a_rival_meets_its_target_on_normal_demand(policy):
    series = poisson(500)
    table = backtest([policy], series, items_frame(series), 0.97, delivery_cost=150, lead_time_days=5)
    assert table["fill_rate"].item() == approx(0.97, abs=0.03)


def test_min_max_and_periodic_find_the_economic_lot():
    table = backtest(RIVALS, {"a": [10] * 660}, items_frame("a"), 0.99, delivery_cost=2000, lead_time_days=2)
    assert (table["cost_total"] / 300).to_list() == approx([math.sqrt(2 * 2000 * 10)] * 3, rel=0.07)


@pytest.mark.parametrize("policy", ALL)
def test_every_policy_obeys_the_terms(policy):
    scenario, nights = watched(policy, **case("synthetic"), pack_size=6, min_order_quantity=20)
    leads = scenario.items["lead_time_days"]
    placed = [(review.day, *row) for review, orders in nights for row in rows(orders)]
    assert placed
    for today, item, arrival, quantity in placed:
        assert arrival - today == leads[item]
        assert day(70 + arrival).weekday() in (0, 2, 3)
        assert quantity >= 20 and quantity % 6 == 0


def test_policies_open_alike_and_see_only_their_own_sales():
    series = {"a": [10] * 70 + [900] + [10] * 9}
    arguments = {"history": series, "items": items_frame("a"), "delivery_cost": 50, "lead_time_days": 2}
    for policy in ALL:
        _, nights = watched(policy, **arguments, start=day(60))
        assert nights[0][0].on_hand.tolist() == [300]
        history = nights[-1][0].history
        assert history.sales[0, 69:71].tolist() == [10, 200]
        assert history.sales[0, history.out + 69 : history.out + 71].tolist() == [0, 1]


@pytest.mark.parametrize("policy", ["cyclestock", "periodic", "min_max"])
@pytest.mark.parametrize("name", CASES)
def test_no_policy_sees_the_future(name, policy):
    arguments = case(name)
    history = arguments.pop("history")
    arguments["start"], changed = late_date(history, 45), late_date(history, 10)
    runs = [watched(policy, history=sales, **arguments)[1] for sales in (history, rewritten_from(history, changed))]
    known = [[night for night in run if night[0].day <= (changed - arguments["start"]).days] for run in runs]
    assert any(rows(orders) for _, orders in known[0])
    for (left, left_orders), (right, right_orders) in zip(*known, strict=True):
        assert rows(left_orders) == rows(right_orders)
        assert np.array_equal(left.on_hand, right.on_hand)
        assert np.array_equal(left.history.sales, right.history.sales)


def night_inputs(scenario, review):
    """What a user would hand to `replenish` on that night."""
    skus, history, pending = scenario.items["sku"], review.history, review.open_orders
    periods = len(history.edges) - 1
    sales = {
        "sku": skus.gather(np.repeat(np.arange(len(skus)), periods)),
        "date": pl.Series(np.tile(history.edges[:-1], len(skus))).cast(pl.Date),
        "quantity": history.sales[:, :periods].ravel(),
        "in_stock": history.sales[:, history.out : history.out + periods].ravel() == 0,
    }
    return {
        "history": pl.DataFrame(sales),
        "stock": pl.DataFrame({"sku": skus, "on_hand": review.on_hand}),
        "open_orders": order_frame(scenario, pending) if len(pending.item) else "none",
        "as_of": pl.Series([scenario.start + review.day]).cast(pl.Date).item(),
        "run_every_days": review.next_day - review.day,
    }


def order_frame(scenario, orders):
    skus = scenario.items["sku"].gather(orders.item)
    dates = pl.Series(orders.day + scenario.start).cast(pl.Date)
    return pl.DataFrame({"sku": skus, "delivery_date": dates, "quantity": orders.quantity}).sort("sku", "delivery_date")


@pytest.mark.parametrize("name", CASES)
def test_each_nights_orders_are_those_of_replenish(name, tmp_path):
    arguments = case(name)
    scenario, nights = watched("cyclestock", **arguments, start=late_date(arguments["history"], 45))
    ordering = [number for number, (_, orders) in enumerate(nights) if rows(orders)]
    assert ordering
    previous = None
    for review, orders in nights[: ordering[:3][-1] + 1]:
        out = tmp_path / str(review.day)
        result = cyclestock.replenish(**arguments | night_inputs(scenario, review), previous=previous, out=out)
        sent = result.orders_to_send.select("sku", "delivery_date", "quantity").sort("sku", "delivery_date")
        assert_frame_equal(sent, order_frame(scenario, orders))
        previous = out


def test_warehouses_add_up_whatever_the_threads():
    series = poisson(100, 3)
    both = pl.concat([demand_frame(series, warehouse=name) for name in "vw"])
    terms = {"items": items_frame(series, unit_cost=9.0), "delivery_cost": 5, "lead_time_days": 2}
    one, two = backtest(ALL, series, **terms, threads=1), backtest(ALL, both, **terms, threads=3)
    assert two["cost_total"].to_list() == approx((2 * one["cost_total"]).to_list())
    assert two["fill_rate"].to_list() == approx(one["fill_rate"].to_list())


def test_the_command_writes_every_policy_and_brackets_both_fills(tmp_path):
    """Demand is lumpy: safety stock is never negative, so steady demand fills above 0.90 without any."""
    series = {sku: [units**3 // 100 for units in daily] for sku, daily in poisson(160, 6).items()}
    demand_frame(series).write_parquet(tmp_path / "sales.parquet")
    items_frame(series, unit_cost=50.0).write_csv(tmp_path / "items.csv")
    terms = ["--items", "items.csv", "--delivery-cost", 40, "--lead-time-days", 3]
    result = run_cli("backtest", "--history", "sales.parquet", *terms, "--out", "out", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    table = cyclestock.load(tmp_path / "out").policies
    assert table["policy"].unique(maintain_order=True).to_list() == ALL
    for policy in ALL:
        assert {0.9, 0.95} <= set(table.filter(policy=policy)["target_fill_rate"])
        assert 0 < cost_at(table, policy, 0.9) <= cost_at(table, policy, 0.95), table.filter(policy=policy)
