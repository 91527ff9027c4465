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
from cyclestock.backtesting import policies as compared
from cyclestock.backtesting.carry import OwnForecast
from cyclestock.backtesting.policies import TARGETS, make_policy
from cyclestock.commands import backtest as task
from cyclestock.night import forecast as rolling
from tests.engine.histories import CASES, case, late_date, poisson, rewritten_from
from tests.support import day, demand_frame, items_frame, run_cli

RIVALS = ["periodic", "min_max", "min_max_shared"]
ALL = ["cyclestock", "paper", "periodic_forecast", *RIVALS]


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
    """The scenario, and each night of one run with what it saw and the orders that it placed."""
    scenarios, nights, fits = [], [], [None]

    def spy(name, dials, scenario):
        scenarios.append(SimpleNamespace(items=scenario.catalog, start=scenario.start))
        decider = make_policy(name, dials, scenario)

        def record(night):
            periods = len(night.record.edges) - 1
            own = night.record._replace(sold=night.record.sold[:periods].copy(), out=night.record.out[:periods].copy())
            orders = decider.orders(night)
            seen = night._replace(on_hand=night.on_hand.copy(), record=own)
            nights.append((SimpleNamespace(**seen._asdict(), fit=fits[-1]), orders))
            return orders

        return SimpleNamespace(orders=record)

    def keep(*arguments, fit=OwnForecast.fit):
        fits.append(fit(*arguments))
        return fits[-1]

    with (
        patch.object(task, "make_policy", spy),
        patch.object(task, "runs_of", lambda *_: [(policy, [compared.Dial(0.95)])]),
        patch.object(OwnForecast, "fit", keep),
    ):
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
        record = nights[-1][0].record
        assert record.sold[69:71, 0].tolist() == [10, 200]
        assert record.out[69:71, 0].tolist() == [0, 1]


@pytest.mark.parametrize("policy", ["cyclestock", "periodic_forecast", "periodic", "min_max"])
@pytest.mark.parametrize("name", CASES)
def test_no_policy_sees_the_future(name, policy):
    arguments = case(name)
    history = arguments.pop("history")
    arguments["strict"] = False  # The rewritten future is mostly returns.
    arguments["start"], changed = late_date(history, 45), late_date(history, 10)
    runs = [watched(policy, history=sales, **arguments)[1] for sales in (history, rewritten_from(history, changed))]
    known = [[night for night in run if night[0].day <= (changed - arguments["start"]).days] for run in runs]
    assert any(rows(orders) for _, orders in known[0])
    for (left, left_orders), (right, right_orders) in zip(*known, strict=True):
        assert rows(left_orders) == rows(right_orders)
        assert np.array_equal(left.on_hand, right.on_hand)
        assert np.array_equal(left.record.sold, right.record.sold)


def night_inputs(scenario, review):
    """What a user would hand to `replenish` on that night."""
    skus, history, pending = scenario.items["sku"], review.record, review.pending
    periods = len(history.edges) - 1
    sales = {
        "sku": skus.gather(np.repeat(np.arange(len(skus)), periods)),
        "date": pl.Series(np.tile(history.edges[:-1], len(skus))).cast(pl.Date),
        "quantity": history.sold.T.ravel().astype(float),
        "in_stock": history.out.T.ravel() == 0,
    }
    return {
        "history": pl.DataFrame(sales).filter((pl.col("quantity") > 0) | ~pl.col("in_stock")),
        "stock": pl.DataFrame({"sku": skus, "on_hand": review.on_hand}),
        "open_orders": order_frame(scenario, pending) if len(pending.item) else "none",
        "as_of": pl.Series([scenario.start + review.day]).cast(pl.Date).item(),
        "run_every_days": review.next_day - review.day,
    }


def order_frame(scenario, orders):
    skus = scenario.items["sku"].gather(orders.item)
    dates = pl.Series(orders.day + scenario.start).cast(pl.Date)
    return pl.DataFrame({"sku": skus, "delivery_date": dates, "quantity": orders.quantity}).sort("sku", "delivery_date")


def sent_by_replenish(arguments, scenario, night, **more):
    result = cyclestock.replenish(**arguments | night_inputs(scenario, night), **more)
    return result.orders_to_send.select("sku", "delivery_date", "quantity").sort("sku", "delivery_date")


@pytest.mark.parametrize("name", CASES)
def test_each_nights_orders_are_those_of_replenish(name, tmp_path):
    """Later nights hand over their forecast: `replenish` would cut its weeks, and learn, from that night back."""
    arguments = case(name)
    if name != "synthetic":  # The record has no rows for returns, and `replenish` learns from the record.
        arguments["history"] = arguments["history"].filter(pl.col("quantity") > 0)
    scenario, nights = watched("cyclestock", **arguments, start=late_date(arguments["history"], 45))
    ordering = [number for number, (_, orders) in enumerate(nights) if rows(orders)]
    assert ordering
    previous = None
    for night, orders in nights[: ordering[:3][-1] + 1]:
        out = tmp_path / str(night.day)
        with patch.object(rolling, "fit", (lambda *_, fit=night.fit, **__: fit) if previous else rolling.fit):
            sent = sent_by_replenish(arguments, scenario, night, previous=previous, out=out)
        assert_frame_equal(sent, order_frame(scenario, orders))
        previous = out


def promoted():
    """The synthetic case, with a promotion and a change of price in the replay."""
    events = pl.DataFrame({"event": "sale", "start": [day(30), day(115)], "end": [day(33), day(118)]})
    prices = pl.DataFrame({"sku": "s00", "date": [day(0), day(50), day(108)], "price": [3.0, 2.0, 3.0]})
    return case("synthetic") | {"events": events.with_columns(demand_factor=3.0), "prices": prices}


@pytest.mark.parametrize("start", [98, 112])
def test_a_night_that_fits_and_learns_afresh_is_replenish_itself(start):
    arguments = promoted()
    history = arguments["history"].filter(pl.col("date") < day(start + 7))  # Only the first night is compared.
    arguments["history"] = history.with_columns(pl.col("quantity").abs())  # The record has no returns.
    with patch("cyclestock.backtesting.scenario.OPENING_DAYS", 0):
        scenario, [(night, orders), *_] = watched("cyclestock", **arguments, start=day(start))
    assert rows(orders)
    assert_frame_equal(sent_by_replenish(arguments, scenario, night), order_frame(scenario, orders))


def test_a_carried_forecast_is_that_of_a_full_fit_but_for_hidden_demand():
    errors = []

    def compare(self, record, cycles, fit=OwnForecast.fit):
        carried, full = fit(self, record, cycles), fit(OwnForecast(self._scenario), record, cycles)
        now, (ours, theirs) = len(record.edges) - 1, np.empty((2, len(full.rates), 7))
        carried.daily(np.arange(len(ours)), record.edges[-1], ours)
        full.daily(np.arange(len(ours)), record.edges[-1], theirs)
        if carried.edges[-1] < record.edges[-1]:
            stocked = ~record.out[now - 7 : now].any(axis=0)
            stocked[1::12] &= now > 109  # The launch: the doubt about its first sale lasts until the next full fit.
            errors.extend((np.abs(ours - theirs).sum(axis=1) / theirs.sum(axis=1).clip(1))[stocked])
        return carried

    with patch.object(OwnForecast, "fit", compare):
        backtest(["cyclestock"], **promoted(), start=day(95), timing="cycle")
    assert len(errors) > 400 and max(errors) < 0.05 and np.median(errors) < 0.005


def test_a_forecast_carried_over_whole_weeks_stays_near_a_full_fit():
    errors = []

    def compare(self, record, refit=OwnForecast.refit):
        carried = refit(self, record)
        if carried and not carried.seen.size:
            full = refit(OwnForecast(self._scenario), record)
            assert np.array_equal(carried.coming, full.coming) and carried.edges[-1] == full.edges[-1]
            errors.extend(np.abs(carried.rates - full.rates).sum(axis=1) / full.rates.sum(axis=1).clip(1))
        return carried

    with patch.object(OwnForecast, "refit", compare):
        backtest(["periodic_forecast"], **promoted(), start=day(95))
    assert len(errors) > 100 and np.quantile(errors, 0.9) < 0.05 and np.median(errors) < 0.005


@pytest.mark.parametrize(
    "terms", [{}, {"grouping": "sku"}, {"warehouses": pl.DataFrame({"warehouse": ["w"], "receiving_capacity": [300]})}]
)
def test_dials_side_by_side_are_dials_run_alone(terms):
    arguments = promoted() | terms | {"start": day(125), "line_cost": 1}
    arguments["history"] = arguments["history"].with_columns(warehouse=pl.lit("w"))
    with patch.dict(TARGETS, dict.fromkeys(ALL, (0.8, 0.99)), clear=True):
        together = cyclestock.backtest(**arguments).policies
        with patch.object(compared, "_MOST_ITEMS", 1):
            assert_frame_equal(cyclestock.backtest(**arguments).policies, together, check_exact=True)


def test_lost_sales_are_priced_only_where_they_have_a_cost():
    series = poisson(100, 3)
    terms = {"items": items_frame(series, unit_cost=2.0), "delivery_cost": 5, "lead_time_days": 2, "target": 0.8}
    free, priced = (
        backtest(["cyclestock", "min_max"], series, **terms, **more) for more in ({}, {"lost_sale_cost": 90})
    )
    assert free["cost_lost_sales"].to_list() == [None, None]
    assert priced["target_fill_rate"].to_list() == [0.8, None, 0.8]
    assert priced["cost_lost_sales"].to_list() == approx((45 * priced["lost_value"]).to_list())
    assert priced["cost_total"].gather([0, 2]).to_list() == free["cost_total"].to_list()
    assert priced["fill_rate"][1] > priced["fill_rate"][0]


def test_periodic_forecast_keeps_its_best_cycle():
    terms = {"delivery_cost": 2000, "lead_time_days": 2}
    table = backtest(["periodic_forecast"], {"a": [10] * 660}, items_frame("a"), 0.9, **terms)
    assert table["fill_rate"].item() == approx(1)
    assert table["cost_total"].item() / 300 == approx(math.sqrt(2 * 2000 * 10), rel=0.05)


def test_warehouses_add_up_whatever_the_threads():
    series = poisson(100, 3)
    both = pl.concat([demand_frame(series, warehouse=name) for name in "vw"])
    terms = {"items": items_frame(series, unit_cost=9.0), "delivery_cost": 5, "lead_time_days": 2}
    one, two = backtest(ALL, series, **terms, threads=1), backtest(ALL, both, **terms, threads=3)
    assert_frame_equal(backtest(ALL, both, **terms, threads=1), two, check_exact=True)
    one, two = (table.filter(pl.col("policy").is_in(RIVALS)) for table in (one, two))  # The others learn from both.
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
