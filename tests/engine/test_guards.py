"""Settings and folders that a run refuses, each with its own message."""

import sys

import pytest

import cyclestock
from cyclestock import InputError
from cyclestock.example import write_example
from cyclestock.explain import explain
from tests.support import day, demand_frame, items_frame, refused, snapshot

DEMAND = demand_frame({"a": [10] * 30, "b": [5] * 30})
ITEMS = items_frame("ab", supplier=["u", "v"])
USUAL = {"demand": DEMAND, "items": ITEMS, "delivery_cost": 40}
NIGHT = {"as_of": day(30), "delivery_cost": 40, "lead_time_days": 2, "on_hand": 0, "open_orders": "none"}


def night(**settings):
    return cyclestock.replenish(DEMAND, ITEMS, **NIGHT | {"horizon_days": 14} | settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"continuous": True, "delivery_cost": 0}, "needs a delivery_cost above 0"),
        ({"continuous": True, "delivery_cost": 1e-12, "method": "linear"}, "would need over"),
        ({"start": day(40)}, "has nothing between start and end"),
        ({"items": None}, "items is not set"),
        ({"items": ITEMS.select("sku")}, "or .unit_cost. is missing"),
        ({"end": day(40_000)}, "longer than the limit"),
        ({"columns": {"sku": "artikel"}}, "which no table has"),
        ({"items": items_frame("ab", supplier=["u", "v"], delivery_cost=[9.0, None]), "delivery_cost": None}, "leaves"),
    ],
)
def test_plan_refuses(settings, message):
    with pytest.raises(InputError, match=message):
        cyclestock.plan(**USUAL | settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"continuous": True}, "for plan alone"), ({"lead_time_days": 9990}, "lead_time_days = 9990")],
)
def test_replenish_refuses(settings, message):
    with pytest.raises(InputError, match=message):
        night(**settings)


def test_a_backtest_needs_history_before_its_start():
    with pytest.raises(InputError, match="no periods both before and after"):
        cyclestock.backtest(DEMAND, ITEMS, delivery_cost=40, lead_time_days=2, start=day(0))


def test_previous_must_be_a_night(tmp_path):
    cyclestock.plan(**USUAL, out=tmp_path / "out")
    with pytest.raises(InputError, match="is the output of plan"):
        night(previous=tmp_path / "out")


def test_previous_must_not_be_a_later_night(tmp_path):
    night(out=tmp_path / "out")
    with pytest.raises(InputError, match="after as_of"):
        night(as_of=day(29), previous=tmp_path / "out")


@pytest.mark.parametrize(("target", "message"), [("plan.toml", "is a file"), ("", "would be lost")])
def test_the_example_overwrites_nothing(tmp_path, target, message):
    (tmp_path / "plan.toml").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        write_example(tmp_path / target)
    assert snapshot(tmp_path) == before


def test_a_forecast_has_no_orders_to_explain(tmp_path):
    cyclestock.forecast(DEMAND, out=tmp_path / "out")
    with pytest.raises(InputError, match="is the output of forecast"):
        explain(str(tmp_path / "out"), "a", None)


def test_a_scheduler_needs_dask(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with refused("scheduler needs Dask", 'pip install "cyclestock[cluster]"'):
        cyclestock.plan(**USUAL, out=tmp_path / "out", scheduler="local")
