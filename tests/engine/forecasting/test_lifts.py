"""Events and prices: taken out of the history, and put into the forecast."""

import os
import random
from calendar import monthrange
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock import InputError
from tests.reference import lifts as reference
from tests.support import day, demand_frame, shuffled

DAYS = 140
NIGHT = {"on_hand": 0, "open_orders": "none", "lead_time_days": 3, "delivery_cost": 20, "as_of": day(DAYS)}
ITEMS = pl.DataFrame({"sku": ["A"], "unit_cost": [10.0]})
EVEN = demand_frame({"A": [10] * DAYS})


def event(first, last, factor=None, name="promotion", warehouse=None, sku=None, category=None):
    keys = {"warehouse": warehouse, "sku": sku, "category": category, "event": name}
    return keys | {"start": day(first), "end": day(last), "demand_factor": factor}


def events(*rows):
    kinds = dict.fromkeys(("warehouse", "sku", "category"), pl.String) | {"demand_factor": pl.Float64}
    return pl.DataFrame(rows, schema_overrides=kinds)


def prices(changes, sku="A"):
    return pl.DataFrame({"sku": sku, "date": [day(at) for at in changes], "price": map(float, changes.values())})


def sales(*spans, days=DAYS):
    """10 a day, but for spans of first day, last day and quantity."""
    sold = np.full(days, 10.0)
    for first, last, quantity in spans:
        sold[first : last + 1] = quantity
    return sold


def ahead(history, items=None, sku="A", **settings):
    demand = cyclestock.forecast(history, items, horizon_days=28, **settings).demand
    return demand.filter(sku=sku)["quantity"].to_numpy()


def warnings(history=EVEN, items=None, **settings):
    return " ".join(cyclestock.forecast(history, items, strict=False, **settings).run["warnings"])


@pytest.mark.parametrize("factor", [None, 5])
def test_a_promotion_just_ended_is_not_bought_for(factor):
    history = demand_frame({"A": sales((DAYS - 7, DAYS - 1, 50))})
    promotion = events(event(DAYS - 7, DAYS - 1, factor))
    assert ahead(history, events=promotion) == pytest.approx(10, rel=0.01)
    ordered = cyclestock.replenish(history, ITEMS, events=promotion, **NIGHT).orders_to_send["quantity"].sum()
    assert ordered == pytest.approx(cyclestock.replenish(EVEN, ITEMS, **NIGHT).orders_to_send["quantity"].sum(), abs=12)


@pytest.mark.parametrize("past_factor", [None, 3])
def test_a_promotion_to_come_is_like_those_past(past_factor):
    history = demand_frame({"A": sales((30, 39, 30), (86, 92, 30))})
    rows = events(event(30, 39, past_factor), event(86, 92, past_factor), event(DAYS + 7, DAYS + 9))
    assert ahead(history, events=rows, strict=False) == pytest.approx(sales((7, 9, 30), days=28), rel=0.02)


def test_a_holiday_of_one_day_moves():
    history = demand_frame({"A": sales((100, 100, 45), (455, 455, 45), days=800)})
    rows = events(*(event(at, at, name="Easter") for at in (100, 455, 808)))
    assert ahead(history, events=rows, strict=False) == pytest.approx(sales((8, 8, 45), days=28), rel=0.03)


def test_a_holiday_counts_for_its_share_of_the_open_days():
    sold = sales((44, 44, 40), (100, 100, 40)) * (np.arange(DAYS) % 7 < 5)
    rows = events(*(event(at, at, name="fair") for at in (44, 100, DAYS + 8)))
    expected = sales((8, 8, 40), days=28) * (np.arange(28) % 7 < 5)
    assert ahead(demand_frame({"A": sold}), events=rows) == pytest.approx(expected, rel=0.03, abs=0.05)


def test_weekend_promotions_leave_the_shape_of_the_week():
    week = np.resize([1, 1, 1, 1, 2, 4, 1], DAYS)
    starts = (18, 39, 74, 102, 123)
    history = demand_frame({"A": sales(*((at, at + 1, 30) for at in starts)) * week})
    rows = events(*(event(at, at + 1) for at in (*starts, DAYS + 11)))
    assert ahead(history, events=rows, strict=False) == pytest.approx(
        sales((11, 12, 30), days=28) * week[:28], rel=0.05
    )


def test_one_store_of_many_learns_its_own_event():
    stores = [f"S{number:02}" for number in range(30)]
    even, lifted = (demand_frame(dict.fromkeys("ABC", sold)) for sold in (sales(), sales((70, 76, 30))))
    history = pl.concat((lifted if store == "S01" else even).with_columns(warehouse=pl.lit(store)) for store in stores)
    rows = events(*(event(at, at + 6, name="fair", warehouse="S01") for at in (70, DAYS)))
    demand = cyclestock.forecast(history, events=rows, horizon_days=7).demand
    assert demand.filter(warehouse="S01")["quantity"].to_numpy() == pytest.approx(30, rel=0.02)
    assert demand.filter(warehouse="S02")["quantity"].to_numpy() == pytest.approx(10, rel=0.02)


def test_closed_days_are_neither_a_gap_nor_a_fall():
    history = demand_frame({"A": sales((DAYS - 17, DAYS - 4, 0))}).filter(pl.col("quantity") > 0)
    rows = events(event(DAYS - 17, DAYS - 4, 0, "closed"), event(DAYS + 2, DAYS + 3, 0, "closed"))
    assert ahead(history, events=rows, strict=False) == pytest.approx(sales((2, 3, 0), days=28), rel=0.01)
    assert not warnings(history, events=rows)


def test_a_price_cut_to_come_sells_more():
    history = demand_frame({"A": sales((35, 48, 10 / 0.8**2), (91, 97, 10 / 1.25**2))})
    changes = prices({0: 10, 35: 8, 49: 10, 91: 12.5, 98: 10, DAYS + 7: 5, DAYS + 14: 10})
    assert ahead(history, prices=changes) == pytest.approx(sales((7, 13, 40), days=28), rel=0.02)


@pytest.mark.parametrize("freak_day", [60, 80])
def test_a_freak_sale_teaches_nothing(freak_day):
    starts = (21, 49, 77, 105)
    history = demand_frame({"A": sales(*((at, at + 6, 20) for at in starts), (freak_day, freak_day, 5000))})
    forecast = ahead(history, events=events(*(event(at, at + 6) for at in (*starts, DAYS + 7))))
    assert forecast[7:14].sum() / forecast[:7].sum() == pytest.approx(2, rel=0.02)


def test_slow_sellers_share_a_factor_and_a_fast_one_keeps_its_own():
    starts, rng = (21, 49, 77, 105), np.random.default_rng(0)
    lift = sales(*((at, at + 6, 30) for at in starts)) / 10
    series = {f"slow{number}": rng.poisson(0.1 * lift) for number in range(200)}
    series |= {"fast": rng.poisson(np.where(lift > 1, 600, 400)), "new": np.where(np.arange(DAYS) < 120, 0, 5)}
    rows = events(*(event(at, at + 6) for at in (*starts, DAYS + 7)))
    demand = cyclestock.forecast(demand_frame(series), events=rows, horizon_days=14).demand
    weeks = demand.group_by("sku").agg(lift=pl.col("quantity").tail(7).sum() / pl.col("quantity").head(7).sum())
    found = dict(weeks.drop_nans().iter_rows())
    assert found.pop("fast") == pytest.approx(1.5, rel=0.05)
    assert found["new"] == pytest.approx(3, rel=0.1)
    assert np.mean(list(found.values())) == pytest.approx(3, rel=0.1)
    assert 2 < min(found.values()) < max(found.values()) < 4.5


def chain(seed):
    """Random overlapping rows, and the noiseless sales that they cause."""
    rng, stores, categories = random.Random(seed), ["N", "S"], {"A": "juice", "B": "juice", "C": "tea"}
    rows = []
    for _ in range(40):
        first, name = rng.randrange(DAYS + 20), rng.choice(["leaflet", "display", "fair"])
        keys = [rng.choice([None, None, *names]) for names in (stores, categories, ["juice", "tea"])]
        factor = None if name == "fair" else rng.choice([0.8, 1.2, 1.5])
        rows.append(event(first, first + rng.randrange(15), factor, name, *keys))
    changes = [
        {"warehouse": store, "sku": sku, "date": day(at), "price": rng.choice([8.0, 9.0, 10.0])}
        for store, sku in product([None, "N"], categories)
        for at in range(70 if store else 7, DAYS + 28, 14)
    ]
    sold = [
        (store, sku, day(at), 1000 * factor / reference.price(changes, store, sku, day(at)) ** 2)
        for store, sku, at in product(stores, categories, range(DAYS + 28))
        for factor in [reference.event_factor(rows, store, sku, categories[sku], day(at), {"fair": 1.4})]
    ]
    items = pl.DataFrame({"sku": list(categories), "category": list(categories.values())})
    sold = pl.DataFrame(sold, ["warehouse", "sku", "date", "quantity"], orient="row")
    return {"history": sold, "items": items, "events": events(*rows), "prices": pl.DataFrame(changes)}


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_rows_agree_with_the_reference(seed):
    tables = chain(seed)
    forecast = cyclestock.forecast(**tables, as_of=day(DAYS), horizon_days=28).demand
    expected = tables["history"].filter(pl.col("date") >= day(DAYS))
    assert forecast["quantity"].to_numpy() == pytest.approx(expected["quantity"].to_numpy(), rel=0.04)


def test_row_order_and_threads_change_nothing():
    tables, settings = chain(0), {"as_of": day(DAYS), "horizon_days": 28}
    other = cyclestock.forecast(**{name: shuffled(rows) for name, rows in tables.items()}, threads=3, **settings)
    assert_frame_equal(other.demand, cyclestock.forecast(**tables, threads=1, **settings).demand, check_exact=True)


def test_given_demand_is_left_alone():
    own = demand_frame({"A": [10] * 60}, [day(DAYS + at) for at in range(60)])
    night = NIGHT | {"demand": own, "horizon_days": 28}
    lifted = cyclestock.replenish(EVEN, ITEMS, events=events(event(DAYS, DAYS + 20, 4)), **night)
    assert_frame_equal(lifted.orders, cyclestock.replenish(EVEN, ITEMS, **night).orders)


def test_a_backtest_buys_for_a_promotion():
    history = demand_frame({"A": sales((42, 48, 80), (112, 118, 80))})

    def fill_rate(**tables):
        terms = {"delivery_cost": 2, "lead_time_days": 5, "start": day(98), "horizon_days": 28}
        policies = cyclestock.backtest(history, ITEMS, **terms, **tables).policies
        return policies.filter(policy="cyclestock", target_fill_rate=0.98)["fill_rate"].item()

    assert fill_rate(events=events(event(42, 48), event(112, 118))) > 0.97 > 0.96 > fill_rate()


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("events", "event,start,end\nx,2027-02-02,2027-02-01", "row 2, column 'end': '2027-02-01' is before"),
        ("events", "event,start,end,demand_factor\nx,2027-02-01,2027-02-01,-1", "row 2, column 'demand_factor'"),
        ("prices", "sku,date,price\nA,2027-02-01,3\nA,2027-02-02,0", "row 3, column 'price': .* above zero"),
        ("prices", "sku,date,price\nA,2027-02-01,3\nA,2027-02-01,4", "row 3, column 'price': .* several prices"),
    ],
)
def test_bad_rows_are_named(tmp_path, table, text, message):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=f"table.csv, {message}"):
        cyclestock.forecast(EVEN, **{table: path})


def test_what_has_no_past_is_warned_of_and_changes_nothing():
    tables = {"events": events(event(DAYS + 3, DAYS + 5, name="launch")), "prices": prices({0: 10, DAYS + 3: 5})}
    said = warnings(**tables)
    assert "no past to learn it from, so they change nothing: launch" in said
    assert "no change of price to learn from" in said
    assert ahead(EVEN, **tables) == pytest.approx(10)


@pytest.mark.parametrize(("key", "value"), [("sku", "a"), ("category", "tea"), ("warehouse", "Nord")])
def test_rows_that_match_nothing_are_warned_of(key, value):
    history, rows = demand_frame({"A": sales()}, warehouse="N"), events(event(DAYS, DAYS + 5, 2, **{key: value}))
    assert f"no item has the {key} of some rows, so they are unused: {value}" in warnings(history, events=rows)
    assert ahead(history, events=rows, strict=False) == pytest.approx(10)


def test_an_unread_column_of_items_is_warned_of():
    rows = events(event(DAYS, DAYS + 5, 2)).drop("sku", "category")
    assert "concern all items, and 'EAN' is ignored" in warnings(events=rows.with_columns(EAN=pl.lit("A")))
    assert not warnings(events=rows.with_columns(Notes=pl.lit("agreed")))


def test_a_mistyped_price_to_come_is_warned_of():
    said = warnings(prices=prices({0: 2.5, 30: 2, 40: 2.5, DAYS + 3: 0.25}))
    assert "column 'price': '0.25' is far from the SKU's usual price" in said


def test_a_day_counts_for_its_share_of_a_month():
    months = [date(2025 + at // 12, at % 12 + 1, 1) for at in range(12)]
    sold = [10 * monthrange(2025, first.month)[1] + 90 * (first.month in (4, 9)) for first in months]
    fairs = [date(2025, 4, 9), date(2025, 9, 20), date(2026, 1, 5)]
    rows = pl.DataFrame({"event": "fair", "start": fairs, "end": fairs})
    assert ahead(demand_frame({"A": sold}, months), events=rows) == pytest.approx([400], rel=0.02)


@pytest.mark.skipif(
    not os.environ.get("CYCLESTOCK_DATA"), reason="set CYCLESTOCK_DATA to the folder of real demand sets"
)
def test_real_promotions_of_orange_juice():
    folder = Path(os.environ["CYCLESTOCK_DATA"], "orange_juice")
    tables = {name: folder / f"{name}.parquet" for name in ("events", "prices")}
    history = pl.read_parquet(folder / "demand.parquet")
    origins = history["date"].unique().sort()[57:78:4]
    forecast = pl.concat(cyclestock.forecast(history, as_of=at, horizon_days=28, **tables).demand for at in origins)
    both = forecast.join(history.filter("in_stock"), on=["warehouse", "sku", "date"], suffix="_sold")
    errors = (both["quantity"] - both["quantity_sold"]) / both["quantity_sold"].sum()
    assert errors.abs().sum() <= 0.46
    assert abs(errors.sum()) <= 0.08
