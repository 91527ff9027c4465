"""A few small runs that between them call every kernel. `make test-bounds` runs this with array bounds checked."""

import random
import re
from importlib import import_module
from pathlib import Path

import numba
import polars as pl
import pytest

import cyclestock
from cyclestock.explain import explain
from tests.engine.network.cases import chain, night
from tests.engine.runs import random_terms
from tests.engine.scheduler.test_chunking import squeeze
from tests.support import catalog, day, demand_frame, shuffled

ROOT = Path(__file__).parents[1]


def kernels():
    for top in (ROOT / "engine", ROOT / "io"):
        for path in top.rglob("*.py"):
            module = ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__")
            for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text("utf-8"), re.M):
                yield f"{module}.{name}", getattr(import_module(module), name)


def named_by(kernel):
    """The kernels that are compiled into this one. They get no signature when it is loaded from the cache."""
    named = map(kernel.py_func.__globals__.get, kernel.py_func.__code__.co_names)
    return [callee for callee in named if isinstance(callee, type(kernel))]


def plan_under_each_rule(demand, items):
    docks = items.select("warehouse").unique().with_columns(receiving_capacity=40)
    minimums = items.select("supplier").unique().with_columns(min_order_value=3000)
    rules = [
        {"line_cost": 0.2},
        {"no_shortage_share": 0.7, "shortage_ratio": 2},
        {"warehouses": docks},
        {"stock_cap": 30},
        {"suppliers": minimums},
        {"price_breaks": items.select("sku", from_quantity=80, unit_cost=0.5).unique(), "freight_cost": 9},
    ]
    for seed, rule in enumerate(rules):
        terms = random_terms(random.Random(seed), items) | rule
        for method in ("equal_cycle", "dynamic"):
            cyclestock.plan(demand, method=method, bound=True, **terms)


def plan_by_weeks(demand, items):
    weekly = demand.filter(pl.col("date").dt.weekday() == 1)
    cyclestock.plan(weekly, items, delivery_cost=3)
    cyclestock.plan(weekly, items, delivery_cost=3, continuous=True)


def plan_through_files(demand, items, folder, monkeypatch):
    """In order and shuffled, cut as huge tables are, and by the Parquet short cuts."""
    monkeypatch.setattr("cyclestock_io.formats.parquet.file.SHORT_CUT_FROM", 1)
    monkeypatch.setattr("cyclestock_io.output.parquet.file.SHORT_CUT_FROM", 1)
    items.write_parquet(folder / "items.parquet")
    for seed, rows in enumerate([demand, shuffled(demand)] * 2):
        rows.write_parquet(folder / "demand.parquet", row_group_size=200)
        with pytest.MonkeyPatch.context() as patch:
            if seed:
                squeeze(patch, random.Random(seed))
            cyclestock.plan(folder / "demand.parquet", folder / "items.parquet", delivery_cost=3, out=folder / "plan")
    explain(str(folder / "plan"), items["sku"][0], items["warehouse"][0])


def plan_more_series_than_items(folder):
    demand, items = catalog(warehouses=1, skus=40, days=5)
    demand.write_parquet(folder / "many.parquet", row_group_size=50)
    cyclestock.plan(folder / "many.parquet", items.head(2), delivery_cost=3, bad_rows="skip")


def run_nights(history, items, folder):
    night = random_terms(random.Random(0), items, 60) | {"horizon_days": 21}
    cyclestock.replenish(history, as_of=day(59), out=folder / "last", **night)
    cyclestock.replenish(history, as_of=day(60), previous=folder / "last", **night)
    weeks = [day(7 * n) for n in range(60)]
    long = demand_frame({"a": [5, 7, 0] * 20}, weeks).with_columns(in_stock=pl.col("quantity") < 7)
    cyclestock.forecast(long, quantiles=[0.9])
    cyclestock.backtest(history, items, delivery_cost=3, lead_time_days=2, start=day(55), horizon_days=21)


def share_a_centres_stock_and_a_budget():
    night(chain(30, pack_size=[1, 7, 12]), budget=100)


def forecast_with_returns_and_empty_shelves(history):
    late = pl.col("date") > day(50)
    cyclestock.forecast(history.with_columns(quantity=pl.when(late).then(-0.5).otherwise("quantity"), in_stock=~late))


def forecast_with_lifts(history, items):
    events = pl.DataFrame({"event": "sale", "start": [day(20), day(62)], "end": [day(23), day(64)]})
    changes = pl.DataFrame({"date": [day(0), day(30), day(65)], "price": [3.0, 2.0, 3.0]})
    cyclestock.forecast(history, events=events, prices=items.select("sku").unique().join(changes, how="cross"))


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_every_kernel_is_run(tmp_path, monkeypatch):
    demand, items = catalog(warehouses=2, skus=9, days=60)
    plan_under_each_rule(demand, items)
    plan_by_weeks(demand, items)
    plan_more_series_than_items(tmp_path)
    run_nights(demand, items, tmp_path)
    share_a_centres_stock_and_a_budget()
    forecast_with_returns_and_empty_shelves(demand)
    forecast_with_lifts(demand, items)
    plan_through_files(demand, items, tmp_path, monkeypatch)

    found = dict(kernels())
    assert found
    run = [kernel for kernel in found.values() if kernel.signatures]
    run += [callee for kernel in run for callee in named_by(kernel)]
    never_run = [name for name, kernel in found.items() if kernel not in run]
    assert not never_run, f"Add a run that reaches {never_run}."
