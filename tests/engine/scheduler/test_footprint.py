"""A run says before it plans when `memory` is too little."""

import re

import pytest

import cyclestock
from cyclestock import footprint
from tests.engine.network.cases import TODAY, chain, night
from tests.engine.positions import table
from tests.support import assert_same_plan, catalog, day


def plan(**settings):
    return cyclestock.plan(*catalog(warehouses=1), delivery_cost=3, **settings)


def advice(caplog):
    return [record.getMessage() for record in caplog.records if "this run needs" in record.getMessage()]


def test_the_memory_that_it_names_is_enough_and_changes_no_order(caplog):
    cramped = plan(memory="100MB", strict=True)
    (warning,) = advice(caplog)
    assert "memory is 100MB" in warning and "the program itself" in warning
    caplog.clear()
    assert_same_plan(plan(memory=re.search(r"about (\d+MB)", warning)[1]), cramped)
    assert not advice(caplog)


def backtest(**tables):
    return cyclestock.backtest(**tables, delivery_cost=20, start=day(TODAY - 4), horizon_days=21)


RUNS = {
    "_DOCK_CELL": ("dock", lambda: plan(warehouses=table(warehouse=[only_warehouse()], receiving_capacity=1e6))),
    "_TARIFF_CELL": ("buying terms", lambda: plan(grouping="warehouse", min_order_value=1)),
    "_ROW": ("rows of open_orders", lambda: plan(open_orders=three_open_orders())),
    "_SERIES": ("every item's history", lambda: night(chain())),
    "_SETTLED_ITEM": ("over all warehouses", lambda: night(chain())),
    "_NETWORK_CELL": ("3 items of a network", lambda: backtest(**chain())),
}


def only_warehouse():
    return catalog(warehouses=1)[1]["warehouse"][0]


def three_open_orders():
    return table(warehouse=only_warehouse(), sku="0000", delivery_date=[2, 3, 4], quantity=1)


@pytest.mark.parametrize("size", RUNS)
def test_it_names_the_largest_need_only_in_a_run_that_has_it(caplog, monkeypatch, size):
    monkeypatch.setattr(footprint, size, 10**9)
    plan()
    assert not advice(caplog)
    cause, run = RUNS[size]
    run()
    (warning,) = advice(caplog)
    assert cause in warning
