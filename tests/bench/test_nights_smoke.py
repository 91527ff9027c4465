"""The nights benchmark on a made-up business, and its own search for stock-outs."""

import polars as pl

from bench import nights
from tests.support import day, demand_frame, items_frame


def test_stock_outs_count_until_the_first_new_order_and_are_matched_to_shortages():
    items = items_frame("abc", unit_cost=2.0, on_hand=[10.0, 10.0, 50.0])
    forecast = demand_frame({sku: [10] * 20 for sku in "abc"})
    on_order = pl.DataFrame({"sku": ["b"], "delivery_date": [day(2)], "quantity": [20.0]})
    planned = pl.DataFrame({"sku": list("abc"), "delivery_date": [day(5)] * 3, "quantity": [100.0] * 3})
    exceptions = pl.DataFrame({"sku": ["a", "b"], "kind": ["unreachable_demand", "outlier"]})
    found = nights.stock_outs(day(0), items, forecast, on_order, planned, exceptions)
    assert found.rows() == [("a", 40, 80, True), ("b", 20, 40, False)]


def test_a_shortage_is_new_once_and_ends_with_its_delivery(capsys):
    items = items_frame("a", supplier="v", unit_cost=10.0, on_hand=0.0, first_sale=day(0))
    terms = {"delivery_cost": 20, "lead_time_days": 3, "safety_stock": 0}
    firm = nights.Business(demand_frame({"a": [10] * 80}), items, terms, [day(70 + number) for number in range(5)])
    run = list(nights.nights(firm))
    assert [night.exceptions["first_seen"].to_list() for night in run] == [[day(70)]] * 3 + [[]] * 2
    assert [night.stock_outs["raised"].to_list() for night in run] == [[True]] * 3 + [[]] * 2
    nights.report_nights({"made up": run})
    assert "unreachable_demand" in capsys.readouterr().out
