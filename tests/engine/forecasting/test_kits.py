"""Kits: their demand becomes their components', and none is made or lost."""

from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock import InputError
from cyclestock.backtesting.policies import TARGETS
from tests.support import day, demand_frame, items_frame

TODAY = 210
SALES = {"hamper": [2] * TODAY, "box": [1] * TODAY, "tea": [5] * TODAY}
ITEMS = items_frame(["tea", "cup"], unit_cost=10.0)
NIGHT = {"lead_time_days": 2, "delivery_cost": 15, "open_orders": "none", "as_of": day(TODAY)}


def recipes(*rows):
    return pl.DataFrame(rows, ["sku", "component", "quantity"], orient="row")


KITS = recipes(("hamper", "box", 2), ("hamper", "tea", 1), ("box", "cup", 3), ("box", "tea", 1))


def night(series=SALES, stock=None, **settings):
    stock = pl.DataFrame(list(({"tea": 0} | (stock or {})).items()), ["sku", "on_hand"], orient="row")
    return cyclestock.replenish(demand_frame(series), ITEMS, **NIGHT | {"components": KITS, "stock": stock} | settings)


def demand_of(result):
    return dict(result.items["sku", "demand"].rows())


@pytest.mark.parametrize("seed", range(10))
def test_a_plan_neither_makes_nor_loses_demand(seed):
    rng, skus = np.random.default_rng(seed), [f"s{n}" for n in range(8)]
    links = [(skus[kit], skus[rng.integers(kit + 1, 8)], int(rng.integers(1, 4))) for kit in (0, 0, 1, 1, 2, 2, 3)]
    links = list({link[:2]: link for link in links}.values())
    series, stock = (
        {sku: rng.poisson(2, 56) for sku in skus[:6]},
        dict(zip(skus[:4], rng.integers(0, 150, 4).tolist(), strict=True)),
    )
    wanted = {sku: int(np.sum(series.get(sku, 0))) for sku in skus}
    for kit, part, units in links:
        wanted[part] += units * max(wanted[kit] - stock[kit], 0)
    demand = demand_frame(series)
    if seed % 2:
        demand = demand.group_by("sku", pl.col("date").dt.truncate("1w")).agg(pl.sum("quantity"))
    position = pl.DataFrame(list(stock.items()), ["sku", "on_hand"], orient="row")
    result = cyclestock.plan(
        demand, items_frame(skus[4:], unit_cost=5.0), components=recipes(*links), stock=position, delivery_cost=9
    )
    assert demand_of(result) == approx({sku: wanted[sku] for sku in skus[4:]})
    assert result.orders["quantity"].sum() == sum(wanted[sku] for sku in skus[4:])


def test_a_night_orders_as_if_the_components_had_sold():
    ours, plain = night(), night({"tea": [12] * TODAY, "cup": [15] * TODAY}, components=None)
    assert demand_of(ours) == demand_of(plain)
    assert ours.orders_to_send["quantity"].to_list() == approx(plain.orders_to_send["quantity"].to_list(), rel=0.05)
    assert "no_history" not in ours.exceptions["kind"]
    assert ours.purchase_orders["review"].null_count() == 2
    assert night(open_orders=ours.orders_to_send).orders_to_send.is_empty()


def test_a_forecast_has_components_alone():
    found = cyclestock.forecast(demand_frame(SALES), components=KITS, horizon_days=7).demand
    assert dict(found.group_by("sku").agg(pl.sum("quantity")).rows()) == {"tea": 84, "cup": 105}


def test_assembled_kits_are_used_first_and_only_for_kits():
    plain, days = demand_of(night()), demand_of(night())["cup"] / 15
    assert demand_of(night(stock={"box": 10})) == approx({"tea": plain["tea"] - 10, "cup": plain["cup"] - 30})
    assert demand_of(night(stock={"box": 1e6, "hamper": 1e6})) == approx({"tea": 5 * days, "cup": 0})


def test_events_adjustments_bookings_and_given_demand_of_a_kit_count():
    span, plain = {"sku": ["hamper"], "start": day(TODAY + 7), "end": day(TODAY + 13)}, demand_of(night())["cup"]
    for hampers, given in (
        (14, {"events": pl.DataFrame(span | {"event": "fair", "demand_factor": 2})}),
        (50, {"adjustments": pl.DataFrame(span | {"kind": "add", "quantity": 50})}),
        (100 - 14, {"customer_orders": pl.DataFrame({"sku": ["hamper"], "date": day(TODAY + 8), "quantity": 100})}),
        (plain / 15, {"demand": demand_frame({"hamper": [3] * 500})}),
    ):
        assert demand_of(night(**given))["cup"] - plain == approx(6 * hampers, rel=0.05)


def test_a_component_is_as_lumpy_as_its_kits_make_it():
    sold = np.random.default_rng(0).poisson(3, TODAY)
    ours = night({"box": sold}, components=recipes(("box", "cup", 6))).items.filter(sku="cup")
    plain = night({"cup": 6 * sold}, components=None).items.filter(sku="cup")
    assert ours["safety_stock"].item() == approx(plain["safety_stock"].item(), rel=0.2, abs=3)


def test_sales_in_kits_explain_an_order_that_has_gone(tmp_path):
    first = night(
        {sku: sold[:-14] for sku, sold in SALES.items()}, as_of=day(TODAY - 14), cycle_days=12, out=tmp_path / "last"
    )
    assert first.orders_to_send.height == 2
    assert "missing_order" not in night(previous=tmp_path / "last", cycle_days=12).exceptions["kind"]


def test_a_backtest_replays_the_components():
    def replayed(series, **settings):
        with patch.dict(TARGETS, {"cyclestock": (0.95,)}, clear=True):
            return cyclestock.backtest(
                demand_frame(series), ITEMS, start=day(140), lead_time_days=2, delivery_cost=15, **settings
            ).policies

    ours, plain = replayed(SALES, components=KITS), replayed({"tea": [12] * TODAY, "cup": [15] * TODAY})
    assert_frame_equal(*(runs["fill_rate", "cost_total"] for runs in (ours, plain)), rel_tol=0.1)


def test_each_warehouse_has_its_own_kits():
    sales = pl.concat(
        demand_frame({"box": [units] * TODAY}).with_columns(warehouse=pl.lit(name))
        for name, units in (("A", 1), ("B", 2))
    )
    found = cyclestock.replenish(sales, ITEMS, components=KITS, on_hand=0, **NIGHT).items
    assert (found["demand"] / found["demand"].min()).to_list() == approx([3, 1, 6, 2])


def test_faults_are_named():
    for given, message in (
        ({"components": pl.concat([KITS, recipes(("cup", "hamper", 1))])}, "leads in a circle"),
        ({"components": recipes(("box", "box", 1))}, "box > box"),
        (
            {"components": pl.concat([KITS, recipes(("box", "lid", 1))]), "bad_rows": "skip"},
            "row 5.*lid.*is not in items",
        ),
        ({"components": pl.concat([KITS, KITS])}, "listed twice"),
        ({"components": KITS.with_columns(pl.col("sku").replace("hamper", "Hamper"))}, "a kit that no other table has"),
        ({"overrides": pl.DataFrame({"sku": ["box"], "order_date": day(TODAY), "quantity": 5})}, "is a kit"),
    ):
        with pytest.raises(InputError, match=message):
            night(**given)


def test_a_kit_that_is_left_out_takes_its_components_with_it():
    booked = pl.DataFrame({"sku": ["hamper"], "date": day(TODAY), "quantity": "many"})
    result = night(customer_orders=booked, bad_rows="skip")
    assert result.orders.is_empty()
    assert {"tea", "cup"} <= set(result.exceptions["sku"])


@pytest.mark.parametrize("start", [{"initial_daily_demand": [None, 2]}, {"replaces": [None, "old"]}])
def test_a_kit_without_sales_of_its_own_has_demand(start):
    items = items_frame(["cup", "new"], unit_cost=10.0, **start)
    sales = demand_frame({"cup": [1] * TODAY, "old": [2] * TODAY})
    found = cyclestock.forecast(sales, items, components=recipes(("new", "cup", 3)), horizon_days=7).demand
    assert found.filter(sku="cup")["quantity"].sum() == approx(7 * (1 + 2 * 3))
