"""A successor is planned as if the SKUs that it replaces had always had its name."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from tests.engine.histories import poisson
from tests.support import by_sku, day, demand_frame, items_frame

DAYS = 140
SOLD = poisson(DAYS, 2)
NIGHT = {"as_of": day(DAYS), "horizon_days": 28, "delivery_cost": 40, "lead_time_days": 3, "unit_cost": 20}
SPLIT = demand_frame({"NEW": SOLD["s00"], "OTHER": SOLD["s01"]}).with_columns(
    sku=pl.when(pl.col("sku") == "OTHER")
    .then("sku")
    .when(pl.col("date") < day(60))
    .then(pl.lit("OLDEST"))
    .when(pl.col("date") < day(135))
    .then(pl.lit("OLD"))
    .otherwise("sku")
)
CHAIN = pl.DataFrame({"sku": ["NEW", "OLD", "OTHER"], "replaces": ["OLD", "OLDEST", None]})
PLAIN = pl.DataFrame({"sku": ["NEW", "OTHER"]})


def as_new(rows):
    return rows.with_columns(pl.col("sku").replace(["OLD", "OLDEST"], "NEW"))


def assert_same(left, right, *tables):
    assert left.run["warnings"] == right.run["warnings"]
    assert getattr(left, tables[0]).height
    for table in tables:
        assert_frame_equal(getattr(left, table), getattr(right, table))


def ordered(items, demand=None, **settings):
    demand = demand_frame(demand or {"NEW": [10] * 10})
    plan = cyclestock.plan(demand, items, delivery_cost=5, strict=False, **settings)
    return by_sku(plan.items, "ordered"), " ".join(plan.run["warnings"])


@pytest.mark.parametrize("last", [DAYS, 130], ids=["launched", "not yet sold"])
def test_a_forecast_has_the_history_of_the_whole_chain(last):
    history, days = SPLIT.filter(pl.col("date") < day(last)), {"as_of": day(last), "horizon_days": 28}
    forecast = cyclestock.forecast(history, items=CHAIN, **days)
    assert_same(forecast, cyclestock.forecast(as_new(history), items=PLAIN, **days), "demand", "exceptions")
    assert forecast.demand.filter(sku="NEW")["quantity"].mean() == pytest.approx(10, rel=0.15)


def test_replenish_uses_the_old_stock_and_open_orders_first():
    stock = pl.DataFrame({"sku": ["OLDEST", "OLD", "NEW"], "on_hand": [7, 30, 5]})
    coming = pl.DataFrame({"sku": ["OLDEST", "OLD"], "delivery_date": day(DAYS + 2), "quantity": [20, 25]})
    night = cyclestock.replenish(SPLIT, CHAIN, stock=stock, open_orders=coming, **NIGHT)
    as_one = cyclestock.replenish(as_new(SPLIT), PLAIN, stock=as_new(stock), open_orders=as_new(coming), **NIGHT)
    assert_same(night, as_one, "orders", "items", "exceptions")


def test_a_backtest_replays_the_chain_as_one_item():
    settings = {"start": day(126), "delivery_cost": 40, "lead_time_days": 3, "unit_cost": 20}
    replay = cyclestock.backtest(SPLIT, CHAIN, **settings)
    assert_same(replay, cyclestock.backtest(as_new(SPLIT), PLAIN, **settings), "policies")


def test_the_empty_shelf_of_a_replaced_item_hides_no_demand():
    sold = SPLIT.with_columns(in_stock=pl.col("date") != day(100))
    sold = sold.with_columns(pl.col("quantity") * pl.col("in_stock"))
    gone = demand_frame({"OLDEST": [0] * DAYS}).filter(pl.col("date") >= day(70)).with_columns(in_stock=False)
    forecast = cyclestock.forecast(pl.concat([sold, gone]), items=CHAIN, **NIGHT)
    assert_same(forecast, cyclestock.forecast(as_new(sold), items=PLAIN, **NIGHT), "demand")


def test_each_warehouse_inherits_its_own_history():
    sales = {"N": demand_frame({"OLDEST": [4] * 70}), "S": demand_frame({"OLDEST": [9] * 70})}
    history = pl.concat(rows.with_columns(warehouse=pl.lit(name)) for name, rows in sales.items())
    forecast = cyclestock.forecast(history, items=CHAIN.head(2), as_of=day(70), horizon_days=7)
    rates = forecast.demand.group_by("warehouse", "sku").agg(pl.col("quantity").mean().round()).sort("warehouse")
    assert rates.rows() == [("N", "NEW", 4), ("S", "NEW", 9)]
    assert forecast.exceptions.is_empty()


@pytest.mark.parametrize(
    ("on_hand", "unmet_demand", "expected"),
    [([5, 30], "lost", 65), ([None, 30], "lost", 70), ([20, -8], "lost", 80), ([20, -8], "backorder", 88)],
)
def test_plan_takes_the_old_stock_from_items(on_hand, unmet_demand, expected):
    items = items_frame(["NEW", "OLD"], replaces=["OLD", None], on_hand=on_hand, unit_cost=[2, None])
    assert ordered(items, unmet_demand=unmet_demand) == ({"NEW": expected}, "")


def test_the_demand_of_a_replaced_item_is_its_successors():
    bought, warnings = ordered(items_frame(["NEW"], replaces="OLD"), {"NEW": [0, 0, 5, 5], "OLD": [4, 4, 1, 0]})
    assert (bought, warnings) == ({"NEW": 19}, "")
    _, warnings = ordered(items_frame(["NEW"], replaces="OLD"), {"NEW": [0, 0, 5, 5], "OLD": [5, 5, 5, 5]})
    assert "1 replaced SKUs have demand in the same periods" in warnings


@pytest.mark.parametrize(
    ("replaces", "warning"),
    [
        (["B", "C", "A"], "3 items have a replaces that leads in a circle"),
        (["A", None, None], "'A' replaces 'A'"),
        (["C", "C", None], "2 items have a replaces that is also another item's"),
    ],
)
def test_a_doubtful_successor_inherits_nothing(replaces, warning):
    items = items_frame("ABC", replaces=replaces, on_hand=[1, 2, 3])
    bought, warnings = ordered(items, {sku: [5, 5] for sku in "ABC"})
    assert bought == {"A": 9, "B": 8, "C": 7}
    assert warning in warnings


def test_a_bad_row_of_the_old_stock_leaves_the_successor_out():
    stock = pl.DataFrame({"sku": ["OLD", "OTHER"], "on_hand": ["many", "1"]})
    bought, _ = ordered(CHAIN, {"NEW": [5, 5], "OTHER": [5, 5]}, stock=stock, unit_cost=1, bad_rows="skip")
    assert bought == {"OTHER": 9}


def test_a_lookalike_is_used_once_it_is_named():
    items = items_frame(["NEW", "OLD"], Predecessor=["OLD", None], on_hand=[0, 30])
    assert ordered(items)[0] == {"NEW": 100, "OLD": 0}
    assert ordered(items, columns={"replaces": "Predecessor"}) == ({"NEW": 70}, "")


def test_codes_keep_their_leading_zeros(tmp_path):
    (tmp_path / "items.csv").write_text("sku,replaces,on_hand\nNEW,007,0\n007,,30\n7,,1\n")
    assert ordered(tmp_path / "items.csv", unit_cost=1) == ({"NEW": 70, "7": 0}, "")
