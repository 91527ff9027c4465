"""Tonight's decision: when, how much, and what is expected to be lost."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from cyclestock.explain import explain
from tests.engine.histories import poisson
from tests.engine.network import cases, test_transfers
from tests.engine.night.test_replenish import night, run_nights
from tests.engine.positions import table
from tests.support import by_sku, catalog, day, demand_frame, items_frame


def test_no_shelf_is_left_without_stock_or_an_order_for_a_large_minimum():
    series, stock, pending = {"a": [10] * 170, "b": [5] * 170}, {"a": 100.0, "b": 20.0}, None
    for today in range(120, 165):
        items = items_frame(series, unit_cost=10.0, on_hand=list(stock.values()), min_order_quantity=[0, 2000])
        coming = "none" if pending is None or pending.is_empty() else pending
        sent = night(today, series, items, delivery_cost=100, open_orders=coming).orders_to_send
        pending = sent if pending is None else pl.concat([pending, sent])
        assert all(units > 0 or sku in pending["sku"] for sku, units in stock.items()), today
        arrived = by_sku(pending.filter(delivery_date=day(today)), "quantity")
        stock = {sku: max(units + arrived.get(sku, 0) - series[sku][today], 0.0) for sku, units in stock.items()}
        pending = pending.filter(pl.col("delivery_date") > day(today))


def test_a_dear_item_that_is_sold_out_does_not_wait_for_a_cheap_one():
    series = {"cheap": [10] * 120, "dear": [5] * 120}
    items = items_frame(series, unit_cost=[1.0, 1250.0], on_hand=[500, 0], lead_time_days=[3, 14])
    assert "dear" in night(series=series, items=items, delivery_cost=100).orders_to_send["sku"]


@pytest.mark.parametrize("fill", [0.9, 0.95])
def test_short_is_what_a_replay_loses(fill):
    series, terms = poisson(500, skus=30), {"delivery_cost": 3000, "lead_time_days": 3, "fill_rate": fill}
    items = night(500, series, on_hand=60, **terms).items
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cyclestock.backtesting.policies.TARGETS", {"cyclestock": (fill,)})
        replay = cyclestock.backtest(demand_frame(series), items_frame(series), **terms).policies
    expected = 1 - items["short"].sum() / items["demand"].sum()
    assert expected == approx(replay["fill_rate"].item(), abs=0.025) and expected == approx(fill, abs=0.02)
    assert items["expected_fill"].to_list() == approx((1 - items["short"] / items["demand"]).to_list())


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"budget": 4000},
        {"run_every_days": 7, "delivery_cost": 2},
        {"min_order_value": 3000},
        {"unit_weight": 1.0, "truck_weight": 150},
        {"warehouses": table(warehouse=["w0", "w1"], receiving_capacity=120)},
    ],
    ids=["plain", "budget", "weekly", "minimum", "trucks", "dock"],
)
def test_a_rerun_with_tonights_lines_as_open_orders_adds_nothing(terms):
    history, items = catalog(warehouses=2, skus=12, days=120)
    given = {"as_of": day(120), "delivery_cost": 30, "lead_time_days": 2, "on_hand": 5} | terms
    sent = cyclestock.replenish(history, items, open_orders="none", **given).orders_to_send
    assert sent.height
    assert cyclestock.replenish(history, items, open_orders=sent, **given).orders_to_send.is_empty()


def test_a_rerun_moves_nothing_more_against_a_shortage():
    tables = test_transfers.pair((3000, 0))
    first = cases.night(tables)
    coming = pl.concat([first.orders_to_send, first.transfers.rename({"to_warehouse": "warehouse"})], how="diagonal")
    left = test_transfers.pair((3000 - first.transfers["quantity"].sum(), 0))
    again = cases.night(left, open_orders=coming["warehouse", "sku", "order_date", "delivery_date", "quantity"])
    assert first.transfers.height and again.transfers.is_empty() and again.orders_to_send.is_empty()


def test_all_tables_are_from_after_the_settling():
    tables = test_transfers.pair()
    run, alone = cases.night(tables), cases.night({name: own for name, own in tables.items() if name != "lanes"})
    moved = run.transfers["quantity"].sum()
    holding = [own.items.filter(warehouse="east")["cost_holding"].item() for own in (run, alone)]
    assert moved and holding[0] == approx(holding[1] - moved * 2.5 / 365 * 185, rel=0.01)
    rationed = cases.night(cases.chain(30))
    first, second = rationed.orders.filter(warehouse="s1")["delivery_date"][:2]
    assert (second - first).days == 1  # Its 15 units last no longer.


def test_an_item_without_a_row_in_demand_keeps_our_forecast_and_a_row_of_0_says_otherwise():
    days = [day(120 + n) for n in range(100)]
    result = night(demand=demand_frame({"a": [40] * 100}, days))
    assert by_sku(result.items, "demand") == approx({"a": 4000, "b": 1000}, rel=0.01)
    assert "b" not in night(demand=demand_frame({"a": [40] * 100, "b": [0] * 100}, days)).orders["sku"]


def mixed(**terms):
    rng = np.random.default_rng(0)
    series = {f"s{n}": rng.poisson(1 if n < 3 else 10, 300).tolist() for n in range(12)}
    items = items_frame(series, holding_cost_per_year=[3000.0] * 3 + [3.0] * 9, unit_cost=[12000.0] * 3 + [12.0] * 9)
    return night(300, series, items, on_hand=40, delivery_cost=50, fill_rate=0.9, **terms).items["expected_fill"]


def test_a_floor_or_a_fill_by_value_lifts_the_dear_items():
    dear = mixed()[:3].min()
    assert dear < 0.8
    assert mixed(fill_floor=0.9)[:3].min() > 0.88
    assert mixed(fill_basis="value")[:3].min() > dear + 0.05


def test_timing_by_need_has_no_stages(tmp_path):
    for result in run_nights(tmp_path, [120, 121], poisson(130)):
        assert result.groups["replanned"].all() and not result.groups["drift"].count()


@pytest.mark.parametrize(
    ("terms", "least", "step"),
    [
        ({"min_order_value": 9000}, 900, "to reach min_order_value"),
        ({"freight_cost": 500, "free_freight_value": 4000, "cycle_days": 10}, 400, "to reach free freight"),
        ({"price_breaks": table(sku="a", from_quantity=300, unit_cost=8.0), "cycle_days": 10}, 400, "to reach a price"),
    ],
)
def test_a_term_tops_an_order_up_and_explain_says_so(tmp_path, terms, least, step):
    items = items_frame("ab", unit_cost=10.0)
    terms = {"cycle_days": 10, "delivery_cost": 20, "safety_stock": 0} | terms
    sent = night(items=items, out=tmp_path / "out", **terms).orders_to_send
    assert least <= sent["quantity"].sum() <= least + 1
    assert f"added {step}" in explain(str(tmp_path / "out"), "a")


def test_a_top_up_that_does_not_pay_is_not_made():
    terms = {"cycle_days": 10, "safety_stock": 0, "freight_cost": 1, "free_freight_value": 20_000}
    assert night(items=items_frame("ab", unit_cost=10.0), **terms).orders_to_send["quantity"].sum() == 200


def test_no_truck_leaves_nearly_empty():
    terms = {"cycle_days": 10, "safety_stock": 0, "unit_weight": 1.0, "truck_weight": 95, "delivery_cost": 200}
    assert night(items=items_frame("ab", unit_cost=10.0), **terms).orders_to_send["quantity"].sum() in (190, 285)


def test_explain_says_why_tonight_and_why_so_much(tmp_path):
    def account(**terms):
        night(series=poisson(120), lost_sale_cost=50, out=tmp_path / "out", **terms)
        return " ".join(explain(str(tmp_path / "out"), "s00").split())

    assert all(words in account() for words in ("goes tonight. Waiting would lose", "each pack that has a chance"))
    assert "It is not ordered tonight" in account(on_hand=150)
