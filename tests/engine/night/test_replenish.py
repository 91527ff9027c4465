"""`replenish`: the nightly run, alone and night after night."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock import InputError
from cyclestock.night.forecast import WarehouseForecast
from tests.engine.histories import CASES, case, late_date, poisson, rewritten_from
from tests.support import by_sku, catalog, day, demand_frame, items_frame, only_group, shuffled

STEADY = {"a": [10] * 300, "b": [10] * 300}  # With the terms below, the best cycle is 10 days.


def night(number=120, series=STEADY, items=None, **settings):
    items = items_frame(series) if items is None else items
    usual = {"delivery_cost": 1000, "lead_time_days": 3, "on_hand": 30, "open_orders": "none"}
    return cyclestock.replenish(demand_frame(series), items, as_of=day(number), **usual | settings)


def run_nights(folder, numbers, series, **settings):
    """A warehouse that sends the orders, receives them, and sells what it can. Yields each night's result."""
    stock, pending, previous = dict.fromkeys(series, 40.0), None, None
    for number, following in zip(numbers, [*numbers[1:], numbers[-1] + 1], strict=True):
        items = items_frame(series, on_hand=list(stock.values()))
        opens = "none" if pending is None or pending.is_empty() else pending
        out = folder / str(number)
        yield (result := night(number, series, items, open_orders=opens, previous=previous, out=out, **settings))
        pending = result.orders_to_send if pending is None else pl.concat([pending, result.orders_to_send])
        for today in range(number, following):
            arrived = by_sku(pending.filter(delivery_date=day(today)), "quantity")
            stock = {sku: max(units + arrived.get(sku, 0) - series[sku][today], 0.0) for sku, units in stock.items()}
        pending, previous = pending.filter(pl.col("delivery_date") >= day(following)), out


def test_tonights_orders_cover_one_cycle_from_the_lead_time_on():
    result = night(safety_stock=0)
    assert only_group(result)["cycle_days"] == approx(10, abs=1)
    assert result.orders_to_send.select("sku", "order_date", "delivery_date").rows() == [
        (sku, day(120), day(123)) for sku in "ab"
    ]
    assert result.orders_to_send["quantity"].to_list() == approx([100, 100], abs=11)


@pytest.mark.parametrize("days", [1, 15])
def test_orders_to_send_are_those_that_cannot_wait(days):
    result = night(run_every_days=days)
    assert result.orders_to_send.height
    assert_frame_equal(result.orders_to_send, result.orders.filter(pl.col("order_date") < day(120 + days)))


def test_ample_stock_sends_nothing():
    assert night(on_hand=500).orders_to_send.is_empty()


def test_safety_stock_grows_with_the_fill_rate():
    series = poisson(120)
    low, high = (night(series=series, fill_rate=fill).items["safety_stock"].sum() for fill in (0.9, 0.999))
    assert low < high


def test_an_items_own_safety_stock_or_fill_rate_wins():
    series = dict.fromkeys("abcd", poisson(120)["s00"])
    items = items_frame(series, safety_stock=[77.0, 0.0, None, None], fill_rate=[None, 0.999, 0.999, None])
    safety = by_sku(night(series=series, items=items, fill_rate=0.9).items, "safety_stock")
    assert (safety["a"], safety["b"]) == (77, 0)
    assert safety["c"] > safety["d"]


def test_the_users_own_forecast_is_planned():
    demand = demand_frame({"a": [40] * 200, "b": [0] * 200}, [day(120 + n) for n in range(200)])
    result = night(demand=demand, safety_stock=0, horizon_days=60)
    assert set(result.orders["sku"]) == {"a"}
    assert result.orders["quantity"].sum() == approx(40 * 60, rel=0.1)


@pytest.mark.parametrize(
    ("missing", "word"), [("on_hand", "stock"), ("lead_time_days", "lead"), ("open_orders", "open_orders")]
)
def test_it_does_not_guess_what_could_double_an_order(missing, word):
    with pytest.raises(InputError, match=word):
        night(**{missing: None})


def test_as_of_is_required():
    with pytest.raises(InputError, match="as_of"):
        cyclestock.replenish(
            demand_frame(STEADY), items_frame(STEADY), delivery_cost=9, lead_time_days=1, on_hand=0, open_orders="none"
        )


def test_a_whole_plan_is_refused_as_open_orders():
    with pytest.raises(InputError, match="order_date"):
        night(open_orders=night().orders)


def test_previous_is_never_out_itself(tmp_path):
    night(out=tmp_path / "out")
    with pytest.raises(InputError, match="previous"):
        night(121, out=tmp_path / "out", previous=tmp_path / "out")


def test_state_of_another_format_is_refused(tmp_path):
    night(out=tmp_path / "out")
    path = tmp_path / "out/run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 999}))
    with pytest.raises(InputError):
        night(121, previous=tmp_path / "out")


def test_sent_orders_are_not_sent_again(tmp_path):
    sent = night(out=tmp_path / "out").orders_to_send
    assert sent.height
    for previous in (None, tmp_path / "out"):
        assert night(open_orders=sent, previous=previous).orders_to_send.is_empty()


def test_a_quick_item_counts_on_the_delivery_that_a_slow_one_was_ordered_for(tmp_path):
    history = demand_frame(dict.fromkeys("abc", [0, 5, 12, 5, 0, 12, 12, 0] * 9))
    items = items_frame("abc", unit_cost=10.0, on_hand=0, lead_time_days=[0, 5, 0], lost_sale_cost=20.0)
    given = {"as_of": day(72), "delivery_cost": 20, "method": "linear"}
    sent = cyclestock.replenish(history, items, open_orders="none", out=tmp_path / "out", **given).orders_to_send
    assert sent["delivery_date"].n_unique() == 2
    again = cyclestock.replenish(history, items, open_orders=sent, previous=tmp_path / "out", **given)
    assert again.orders_to_send.is_empty()


def test_the_same_night_twice_gives_the_same_result(tmp_path):
    series = poisson(130)
    first = night(series=series, out=tmp_path / "first")
    settings = {"previous": tmp_path / "first", "open_orders": first.orders_to_send, "out": tmp_path / "second"}
    orders = night(121, series, **settings).orders
    assert_frame_equal(night(121, series, threads=3, **settings).orders, orders, check_exact=True)


def test_an_order_neither_open_nor_delivered_is_flagged(tmp_path):
    sent = night(out=tmp_path / "out").orders_to_send

    def missing(number, **settings):
        found = night(number, previous=tmp_path / "out", **settings).exceptions
        return found.filter(kind="missing_order")["sku"].to_list()

    assert missing(121, on_hand=20, open_orders=sent) == []
    assert missing(121, on_hand=20, open_orders=sent.filter(sku="a")) == ["b"]
    assert missing(124, on_hand=sent["quantity"].max() - 10) == []


@pytest.mark.parametrize("file_format", ["parquet", "csv"])
def test_a_group_keeps_its_cycle_and_phase_over_a_missed_night(tmp_path, file_format):
    first, *later = run_nights(tmp_path, [120, 121, 124, 125], STEADY, format=file_format, timing="cycle")
    days = first.orders["delivery_date"].unique().sort()
    for result in later:
        group = only_group(result)
        assert (group["replanned"], group["cycle_days"]) == (False, only_group(first)["cycle_days"])
        assert set(result.orders["delivery_date"].unique().sort()[:3]) <= set(days[:4])


def test_noise_alone_does_not_replan(tmp_path):
    results = list(run_nights(tmp_path, range(120, 165, 2), poisson(170, 2), run_every_days=2, timing="cycle"))
    assert not any(only_group(result)["replanned"] for result in results[1:])


@pytest.mark.parametrize(("tolerance", "replans"), [(0.01, True), (5.0, False)])
def test_drift_beyond_the_tolerance_replans(tmp_path, tolerance, replans):
    series = {sku: [10] * 120 + [40] * 60 for sku in "ab"}
    terms = {"run_every_days": 3, "replan_tolerance": tolerance, "timing": "cycle"}
    results = run_nights(tmp_path, range(120, 165, 3), series, **terms)
    first, *later = map(only_group, results)
    assert any(group["replanned"] for group in later) == replans
    assert (later[-1]["cycle_days"] < first["cycle_days"]) == replans
    assert max(group["drift"] or 0 for group in later) == approx(1.25, abs=0.05)


def test_the_end_of_a_stage_replans(tmp_path):
    night(horizon_days=40, timing="cycle", out=tmp_path / "out")
    assert not only_group(night(130, horizon_days=40, timing="cycle", previous=tmp_path / "out"))["replanned"]
    assert only_group(night(170, horizon_days=40, timing="cycle", previous=tmp_path / "out"))["replanned"]


def test_new_and_vanished_items_and_suppliers(tmp_path):
    night(items=items_frame("ab", supplier=["v", "w"]), out=tmp_path / "out")
    series = dict.fromkeys("acd", STEADY["a"])
    result = night(121, series, items_frame("acd", supplier=["v", "v", "x"]), previous=tmp_path / "out")
    assert set(result.orders_to_send["sku"]) == {"a", "c", "d"}


def test_changed_terms_apply_at_once(tmp_path):
    night(out=tmp_path / "out")
    assert only_group(night(121, previous=tmp_path / "out", delivery_cost=9000))["cycle_days"] > 20
    assert only_group(night(121, previous=tmp_path / "out", cycle_days=4))["cycle_days"] == 4
    orders = night(121, previous=tmp_path / "out", delivery_days="Fri", lead_time_days=9).orders
    assert set(orders["delivery_date"].dt.weekday()) == {5}
    assert orders["order_date"].min() >= day(121)


def test_an_item_without_history_is_an_exception():
    result = night(items=items_frame("abc"))
    assert result.exceptions.filter(kind="no_history")["sku"].to_list() == ["c"]
    assert "c" not in result.orders["sku"]


@pytest.mark.parametrize("name", CASES)
def test_history_from_as_of_on_changes_nothing(name):
    arguments = case(name)
    history = arguments.pop("history")
    as_of = late_date(history, 20)
    arguments |= {"as_of": as_of, "on_hand": 5, "open_orders": "none"}
    expected = cyclestock.replenish(history, **arguments).orders
    assert expected.height
    for other in (shuffled(rewritten_from(history, as_of)), history.filter(pl.col("date") < as_of)):
        assert_frame_equal(cyclestock.replenish(other, **arguments).orders, expected, check_exact=True)


def test_an_order_that_came_and_was_sold_is_not_missing(tmp_path):
    assert night(out=tmp_path / "out").orders_to_send.height
    assert night(133, on_hand=0, previous=tmp_path / "out").exceptions.filter(kind="missing_order").is_empty()


def test_an_order_that_was_put_off_is_not_missing(tmp_path):
    later = night(out=tmp_path / "out").orders_to_send.with_columns(delivery_date=day(126))
    result = night(121, on_hand=20, open_orders=later, previous=tmp_path / "out")
    assert later.height and result.exceptions.filter(kind="missing_order").is_empty()


def test_a_shelf_life_below_the_cycle_replans(tmp_path):
    night(out=tmp_path / "out")
    group = only_group(night(121, items=items_frame("ab", max_cover_days=4), previous=tmp_path / "out"))
    assert group["replanned"] and group["cycle_days"] <= 4


def test_a_group_summed_into_one_item_gets_the_same_cycle(monkeypatch):
    history, items = catalog(warehouses=2, skus=12, days=120)
    given = {"as_of": day(120), "delivery_cost": 30, "lead_time_days": 2, "on_hand": 5, "open_orders": "none"}
    given["timing"] = "cycle"
    calls, summed = [], WarehouseForecast._as_one_item_each
    monkeypatch.setattr(WarehouseForecast, "_as_one_item_each", lambda *own: calls.append(own) or summed(*own))
    quick = cyclestock.replenish(history, items, **given)
    monkeypatch.setattr(WarehouseForecast, "bare_sums", WarehouseForecast.bare)
    assert calls
    assert_frame_equal(quick.groups, cyclestock.replenish(history, items, **given).groups)
