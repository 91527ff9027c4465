"""Builders of input tables, and readers of plans, shared by the tests."""

import multiprocessing
import os
import random
import runpy
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import combinations, product
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cyclestock import InputError
from tests.reference import Item

START = date(2027, 1, 4)
CLI_SECONDS = 300  # Enough to compile every kernel on a busy machine.
TABLES = ("orders", "deliveries", "items", "groups", "exceptions")


def day(number):
    return START + timedelta(number)


def all_pairs(*factors):
    """A few rows of the factors' product, in which any two values of different factors meet at least once."""
    rows = list(product(*factors))
    random.Random(0).shuffle(rows)  # Else ties would favour each factor's first value.
    pairs = {row: set(combinations(enumerate(row), 2)) for row in rows}
    unmet = set().union(*pairs.values())
    chosen = []
    while unmet:
        chosen.append(max(rows, key=lambda row: len(pairs[row] & unmet)))
        unmet -= pairs[chosen[-1]]
    return chosen


def demand_frame(series, dates=None, warehouse=None):
    """Long demand from {sku: quantities}, zeros included; daily from START unless dates are given."""
    rows = [
        (sku, dates[period] if dates else day(period), float(quantity))
        for sku, quantities in series.items()
        for period, quantity in enumerate(quantities)
    ]
    frame = pl.DataFrame(rows, {"sku": pl.String, "date": pl.Date, "quantity": pl.Float64}, orient="row")
    return frame if warehouse is None else frame.select(pl.lit(warehouse).alias("warehouse"), pl.all())


def items_frame(skus, **columns):
    """Each column is a list or one value for all. Without any cost, holding is 1 a day."""
    skus = list(skus)
    if "unit_cost" not in columns:
        columns.setdefault("holding_cost_per_year", 365.0)
    filled = {name: cell if isinstance(cell, list) else [cell] * len(skus) for name, cell in columns.items()}
    return pl.DataFrame({"sku": skus, **filled}, strict=False)


def random_group(seed, classes="A", density=1.0, days=None):
    """A reference item for each letter of `classes`; each has some demand."""
    rng = random.Random(seed)
    days = days or rng.randint(6, 24)
    items = []
    for letter in classes:
        daily = [rng.uniform(0.5, 20) * (rng.random() < density) for _ in range(days)]
        daily[rng.randrange(days)] = rng.uniform(5, 60)
        holding = rng.uniform(0.05, 0.5)
        items.append(Item(daily, holding, holding * rng.uniform(0.3, 5) if letter == "B" else None))
    return items


def group_skus(items):
    return [f"s{index:03}" for index in range(len(items))]


def group_frames(items, **columns):
    """The (demand, items) tables of a list of reference items."""
    skus = group_skus(items)
    terms = items_frame(
        skus,
        holding_cost_per_year=[365.0 * item.holding for item in items],
        allow_shortage=[item.shortage is not None for item in items],
        shortage_cost_per_year=[None if item.shortage is None else 365.0 * item.shortage for item in items],
        **columns,
    )
    demand = demand_frame({sku: item.daily for sku, item in zip(skus, items, strict=True)})
    return demand, terms.cast({"shortage_cost_per_year": pl.Float64})


def catalog(seed=0, warehouses=3, skus=8, days=20):
    """Whole-number (demand, items) of several warehouses and suppliers, in key order."""
    rng = random.Random(seed)
    codes = [f"{index:04}" for index in range(skus)]
    demand, items = [], []
    for warehouse in (f"w{index}" for index in range(warehouses)):
        series = {sku: rng.choices([0, 0, 1, 2, 5, 12], k=days) for sku in codes}
        demand.append(demand_frame(series, warehouse=warehouse))
        suppliers = [f"v{index % 3}" for index in range(skus)]
        costs = [rng.randint(20, 400) / 4 for _ in codes]
        items.append(items_frame(codes, warehouse=warehouse, supplier=suppliers, unit_cost=costs))
    return pl.concat(demand), pl.concat(items)


def shuffled(frame, seed=0):
    return frame.sample(fraction=1.0, shuffle=True, seed=seed)


def lots(plan, sku=None, start=START):
    """The {day: quantity} of one item; days are fractional in a continuous plan."""
    orders = plan.orders if sku is None else plan.orders.filter(pl.col("sku") == sku)
    if "delivery_day" in orders.columns:
        times = orders["delivery_day"].to_list()
    else:
        times = [(arrival - start).days for arrival in orders["delivery_date"]]
    assert len(set(times)) == len(times), "two order lines share a delivery"
    return dict(zip(times, orders["quantity"], strict=True))


def only_group(plan):
    assert plan.groups.height == 1
    return plan.groups.row(0, named=True)


def by_sku(frame, column):
    return dict(frame.select("sku", column).iter_rows())


def assert_same_plan(left, right):
    """Orders and deliveries agree exactly; costs may differ in their last bits."""
    assert left.orders.height
    for table in ("orders", "deliveries"):
        assert_frame_equal(getattr(left, table), getattr(right, table), check_exact=True)
    for table in ("items", "groups"):
        assert_frame_equal(getattr(left, table), getattr(right, table), rel_tol=1e-10)


def assert_as_stored(loaded, expected, form):
    """CSV keeps twelve digits of a number, and the other formats all."""
    assert_frame_equal(loaded, expected, check_exact=form != "csv", rel_tol=1e-11, abs_tol=1e-12)


@contextmanager
def refused(*phrases, error=InputError):
    """The block must raise an error whose message holds each phrase."""
    with pytest.raises(error) as caught:
        yield
    for phrase in phrases:
        assert str(phrase) in str(caught.value)


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run_cli(*arguments, cwd=None, python_flags=()):
    """The command in a process of its own. It is forked with the imports done, unless Python itself gets flags."""
    words = list(map(str, arguments))
    if python_flags:
        command = [sys.executable, *python_flags, "-m", "cyclestock", *words]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=CLI_SECONDS, check=False)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["cyclestock.pipeline", "pytest"])  # No Polars work before a fork.
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        child = context.Process(target=_forked_cli, args=(words, cwd or os.getcwd(), dict(os.environ), streams))
        child.start()
        child.join(CLI_SECONDS)
        child.kill()
        child.join()
        return subprocess.CompletedProcess(words, child.exitcode, *(path.read_text() for path in streams))


def _forked_cli(words, cwd, environment, streams):
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = words
    runpy.run_module("cyclestock", run_name="__main__")
