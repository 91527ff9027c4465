"""The backtest of a network."""

from collections import defaultdict
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from cyclestock.backtesting.policies import CENTRE_TARGETS, TARGETS
from cyclestock.backtesting.tiers import Node
from cyclestock_io.schema import InputError
from tests.engine.network.cases import TODAY, chain, night, sent, steady
from tests.engine.positions import table
from tests.support import day, demand_frame


def backtest(policies, tables, targets=(0.95,), **settings):
    with patch.dict(TARGETS, dict.fromkeys(policies, targets), clear=True), patch.dict(CENTRE_TARGETS, clear=True):
        usual = {"delivery_cost": 20, "start": day(TODAY), "horizon_days": 60, "threads": 1}
        return cyclestock.backtest(**usual | tables | settings).policies


def three_tiers(seed):
    """Demand trebles, so the centres run short. `a_hub` also sells, and `z` buys `b` outside."""
    random, names = np.random.default_rng(seed), ["a_hub", "m", "n", "z"]
    rates = np.where(np.arange(TODAY + 50) < TODAY + 5, 4, 12)
    history = pl.concat(demand_frame({sku: random.poisson(rates) for sku in "ab"}, warehouse=name) for name in names)
    own = table(
        warehouse=["a_hub", "a_hub", "m", "m", "n", "n", "z", "z"],
        sku=list("abababab"),
        supplier=["top", "top", "hub", "hub", "hub", "top", "hub", "acme"],
        pack_size=[12, 1, 6, 1, 4, 1, 1, 1],
    )
    items = pl.concat(
        [own, table(warehouse=[None, None, "national"], sku=list("aba"), supplier="acme", unit_cost=10.0)],
        how="diagonal",
    )
    suppliers = table(supplier=["acme", "top", "hub"], ships_from=[None, "national", "a_hub"], lead_time_days=[9, 3, 0])
    return {"history": history, "items": items, "suppliers": suppliers}


def owned(node):
    """[replica, sku] Its stock and open orders."""
    shelves = node.shelves
    return by_sku(node, shelves.stock + np.bincount(shelves.pending.item, shelves.pending.quantity, len(shelves.stock)))


def by_sku(node, units):
    scenario = node.shelves.scenario
    return units.reshape(scenario.replicas, -1) @ (scenario.catalog["sku"].to_numpy()[:, None] == ["a", "b"])


@pytest.mark.parametrize("policy", ["cyclestock", "own_shipments", "min_max"])
def test_no_unit_is_made_or_lost_and_none_is_shipped_that_is_not_there(policy):
    before, after, cuts = defaultdict(float), defaultdict(float), []

    def decide(node, period, decide=Node.decide):
        before[period] += owned(node)
        decide(node, period)
        outside = node._asked.quantity * ~node._supplied[node._asked.item]
        before[period] += by_sku(node, np.bincount(node._asked.item, outside, len(node._supplied)))

    def trade(node, period, trade=Node.trade):
        assert (node.shelves.stock >= 0).all() and (node._given <= node._asked.quantity).all()
        assert not (node._given % node.shelves.scenario.inputs.items["pack_size"][node._asked.item]).any()
        cuts.append((node._asked.quantity - node._given).sum())
        shelves, scenario = node.shelves, node.shelves.scenario
        due = shelves.pending.day == scenario.edges[period]  # These are in stock by now.
        arrived = np.bincount(shelves.pending.item[due], shelves.pending.quantity[due], len(shelves.stock))
        after[period] += owned(node) - by_sku(node, arrived)
        trade(node, period)

    with patch.object(Node, "decide", decide), patch.object(Node, "trade", trade):
        backtest([policy], three_tiers(1), (0.8, 0.95))
    assert sum(cuts) > 0 and len(before) == 50
    assert np.array(list(after.values())) == approx(np.array(list(before.values())))


def test_dials_side_by_side_equal_each_alone():
    both = backtest(["cyclestock"], three_tiers(2), (0.8, 0.95)).row(1, named=True)
    assert both == approx(backtest(["cyclestock"], three_tiers(2)).row(0, named=True))


def test_goods_on_their_way_are_stock_and_only_outside_demand_counts():
    # The store orders 10 a day and is 3 days away. The centre gets them the same day, and keeps 10 more.
    items = table(warehouse=["dc", "s"], sku="a", supplier=["acme", "centre"], unit_cost=1.0)
    items = items.with_columns(current_min=pl.Series([10, 30]), current_max=pl.Series([20, 40]))
    suppliers = table(supplier=["acme", "centre"], ships_from=[None, "dc"], lead_time_days=[0, 3])
    tables = {"history": steady({("s", "a"): 10}, TODAY + 140), "items": items, "suppliers": suppliers}
    row = backtest(["current"], tables, (None,)).row(0, named=True)
    assert (row["fill_rate"], row["mean_stock_value"]) == (1, approx(5 + 30 + 10))


def test_stores_go_short_behind_a_centre_that_buys_nothing():
    tables = chain(discontinued=[True, False, False]) | {"history": steady({("s1", "a"): 10, ("s2", "a"): 10}, 200)}
    row = backtest(["periodic"], tables).row(0, named=True)
    assert row["fill_rate"] == approx((28 + 33 - 40) / 40)  # Both opening stocks, of the 40 days after 40.


def test_the_first_night_is_that_of_replenish():
    history, asked, stocks = steady({("s1", "a"): 10, ("s2", "a"): 10}, TODAY + 2), {}, {"dc": 200, "s1": 0, "s2": 0}

    def decide(node, period, decide=Node.decide):
        names = node.shelves.scenario.catalog["warehouse"]
        node.shelves.stock[:] = [stocks[name] for name in names]
        decide(node, period)

    def trade(node, period):
        if period == TODAY:
            names = node.shelves.scenario.catalog["warehouse"].gather(node._asked.item)
            asked.update({(name, "a"): units for name, units in zip(names, node._given, strict=True) if units})
        node.shelves.trade(period)

    with patch.object(Node, "decide", decide), patch.object(Node, "trade", trade):
        backtest(["cyclestock"], chain() | {"history": history})
    run = night(chain(200), safety_stock=None, horizon_days=60, fill_rate=0.95)
    assert asked == sent(run) and ("dc", "a") in asked


def test_only_a_network_has_the_rival_that_forecasts_its_own_shipments():
    tables = chain() | {"history": steady({("s1", "a"): 10, ("s2", "a"): 10}, TODAY + 10)}
    assert backtest(["own_shipments", "paper", "periodic_forecast"], tables).height == 3
    alone = tables | {"suppliers": tables["suppliers"].drop("ships_from")}
    assert backtest(["own_shipments", "periodic"], alone)["policy"].to_list() == ["periodic"]


def test_an_item_that_its_centre_does_not_carry():
    tables = chain(sku=["b", "a", "a"]) | {"history": steady({("s1", "a"): 10}, TODAY + 10)}
    with pytest.raises(InputError, match="ordered by s1 from dc, which doesn't carry it"):
        backtest(["periodic"], tables)


def test_a_centre_that_sees_only_shipments_still_buys_a_new_item():
    launched = demand_frame({"a": [0] * (TODAY + 35) + [10] * 85, "b": [1] * (TODAY + 120)}, warehouse="s1")
    items = table(warehouse=["dc", "dc", "s1", "s1"], sku=list("abab"), supplier=["acme"] * 2 + ["centre"] * 2)
    rows = backtest(
        ["own_shipments", "periodic"], chain() | {"history": launched, "items": items.with_columns(unit_cost=10.0)}
    )
    assert rows["fill_rate"].min() > 0.6
