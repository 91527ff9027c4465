"""`cyclestock compile`: fills the cache of kernels by making runs that call them all."""

import logging
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.api import backtest, forecast, plan, replenish, score
from cyclestock.explain import explain
from cyclestock.ingest.matrix import SERIES_FROM
from cyclestock.report import write_report
from cyclestock.scheduler.bit_fields import look_up
from cyclestock.scheduler.pool import usable_cores
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import view, wrap
from cyclestock_io.jit import is_saved
from cyclestock_io.schema import InputError

Run = Callable[[Path], None]

_DAYS = 60
_QUANTITIES = (pl.Float64, pl.Int32, pl.Int64)  # Any other type is read as the first.


def _day(number: int) -> date:
    return date(2027, 1, 4) + timedelta(number)


def _items(skus: int = 9) -> pl.DataFrame:
    n = pl.int_range(skus)
    terms = pl.select(
        sku=n.cast(pl.String).str.zfill(5), supplier=pl.format("v{}", n % 3), unit_cost=5.0 + 7 * (n % 13)
    )
    return pl.DataFrame({"warehouse": ["north", "south"]}).join(terms, how="cross", maintain_order="left_right")


def _sales(skus: int = 9, days: int = _DAYS, step: int = 1) -> pl.DataFrame:
    dates = pl.DataFrame({"date": [_day(n) for n in range(0, days, step)]})
    rows = _items(skus).select("warehouse", "sku").join(dates, how="cross", maintain_order="left_right")
    return rows.with_columns(quantity=np.random.default_rng(0).choice([0.0, 0, 1, 2, 5, 12], rows.height))


def _terms(today: int = 0) -> dict[str, Any]:
    """Items with stock, open orders, lead times and packs."""
    n = pl.int_range(pl.len())
    items = _items().with_columns(lead_time_days=n % 4, pack_size=1 + 5 * (n % 2), on_hand=8 * (n % 5))
    due = items.gather_every(3).select("warehouse", "sku", delivery_date=_day(today + 4), quantity=9)
    return {"items": items, "open_orders": due, "delivery_cost": 3}


def _plan_by_each_method(**rule: Any) -> None:
    for method in ("linear", "equal_cycle", "dynamic"):
        plan(_sales(), method=method, bound=True, **_terms(), **rule)


def plans(folder: Path) -> None:
    _plan_by_each_method()
    _plan_by_each_method(no_shortage_share=0.7, shortage_ratio=2)
    for sales in (_sales(), _sales(step=7)):
        for continuous in (False, True):
            plan(sales, _items(), delivery_cost=3, continuous=continuous)
    files = folder / "sales.parquet", folder / "items.parquet"  # `explain` plans again only from files.
    _sales().write_parquet(files[0])
    _items().write_parquet(files[1])
    for continuous in (False, True):
        plan(*files, delivery_cost=3, continuous=continuous, out=folder / "plan")
        explain(str(folder / "plan"), "00000", "north")
    write_report(str(folder / "plan"))


def buying_terms(folder: Path) -> None:
    breaks = _items().select("sku", from_quantity=80, unit_cost=0.5).unique()
    _plan_by_each_method(price_breaks=breaks, freight_cost=9)
    _plan_by_each_method(min_order_value=3000)


def line_costs(folder: Path) -> None:
    _plan_by_each_method(line_cost=0.2)


def capacities(folder: Path) -> None:
    _plan_by_each_method(warehouses=_items().select("warehouse", receiving_capacity=40).unique())
    _plan_by_each_method(stock_cap=30)


def forecasts(folder: Path) -> None:
    sales, late = _sales(), pl.col("date") > _day(50)
    forecast(sales.with_columns(quantity=pl.when(late).then(-0.5).otherwise("quantity"), in_stock=~late))
    forecast(_sales(days=800, step=7).with_columns(in_stock=pl.col("quantity") < 12), quantiles=[0.9])
    events = pl.DataFrame({"event": "sale", "start": [_day(20), _day(62)], "end": [_day(23), _day(64)]})
    changes = pl.DataFrame({"date": [_day(0), _day(30), _day(65)], "price": [3.0, 2.0, 3.0]})
    forecast(sales, quantiles=[0.9], events=events, prices=sales.select("sku").unique().join(changes, how="cross"))


def nights(folder: Path) -> None:
    night: dict[str, Any] = _terms(_DAYS) | {"horizon_days": 21}
    replenish(_sales(), as_of=_day(_DAYS - 1), out=folder / "last", **night)
    score(folder / "last", _sales())
    write_report(str(folder / "last"))
    for sales in (_sales(), _sales().with_columns(pl.col("quantity") / 2)):  # Fractions have sums of their own.
        replenish(sales, as_of=_day(_DAYS), previous=folder / "last", strict=False, **night)
    rise = _items().select("sku", from_quantity=0, unit_cost=99.0, valid_from=_day(_DAYS + 1)).unique()
    replenish(_sales(), as_of=_day(_DAYS), price_breaks=rise, **night)
    quick = _items().select("sku", supplier=pl.lit("quick"), lead_time_days=0).unique()
    replenish(_sales(), as_of=_day(_DAYS), sources=quick, unit_margin=9, **night)
    booked = _items(1).select("warehouse", "sku", date=_day(_DAYS + 1), quantity=50)
    replenish(_sales(), as_of=_day(_DAYS), min_order_value=900, customer_orders=booked, **night)
    replenish(_sales(), as_of=_day(_DAYS), **night | {"items": night["items"].with_columns(on_hand=9000)})
    backtest(_sales(), _items(), delivery_cost=3, lead_time_days=2, start=_day(_DAYS - 5), horizon_days=21)
    replenish(_sales().with_columns(in_stock=pl.col("quantity") > 0), as_of=_day(_DAYS), max_cover_days=3, **night)


def networks(folder: Path) -> None:
    """Empty stores share too little stock in a centre, and too small a budget."""
    centre = _items().unique("sku").with_columns(warehouse=pl.lit("centre"), on_hand=10, pack_size=1)
    stores = _items().with_columns(supplier=pl.lit("own"), on_hand=0, pack_size=6)
    suppliers = pl.DataFrame({"supplier": ["own", "v0", "v1", "v2"], "ships_from": ["centre", None, None, None]})
    suppliers = suppliers.with_columns(lead_time_days=5 * pl.col("ships_from").is_null())
    night: dict[str, Any] = {"as_of": _day(_DAYS), "open_orders": "none", "delivery_cost": 20, "budget": 100}
    replenish(_sales(), pl.concat([centre, stores]), suppliers=suppliers, **night)
    replayed: dict[str, Any] = {"delivery_cost": 20, "start": _day(_DAYS - 2), "horizon_days": 14}
    backtest(_sales(), pl.concat([centre, stores]), suppliers=suppliers, **replayed)


def column_types(folder: Path) -> None:
    """In order and shuffled, and with more series than there are items."""
    for kind in _QUANTITIES:
        sales = _sales(40).cast({"quantity": kind})
        for rows in (sales, sales.sample(fraction=1, shuffle=True, seed=0)):
            rows.write_parquet(folder / "sales.parquet", row_group_size=500)
            for given in (rows, folder / "sales.parquet"):
                plan(given, _items(1), delivery_cost=3, bad_rows="skip")
                forecast(given, horizon_days=7)
        skus = SERIES_FROM // _DAYS + 1  # Enough for whole series to be copied.
        _sales(skus).cast({"quantity": kind}).write_parquet(folder / "sales.parquet")
        for given in (_sales(skus).cast({"quantity": kind}), folder / "sales.parquet"):
            plan(given, _items(skus), delivery_cost=3)


def spilling(folder: Path) -> None:
    """What a run does with rows that outgrow its memory, without needing that many."""
    keys = view(wrap(np.zeros(2, np.int32)))
    columns = [wrap(np.arange(2, dtype=kind)) for kind in ("u4", "i4", "i8", "f8")] + [wrap(np.full(2, 0.5))]
    rows = pa.RecordBatch.from_arrays(columns, list("abcde"))
    Workspace(folder, 1 << 20, 1).bucket(rows, keys, np.zeros(1, np.uint32)).slice(0, 2)


# Neighbours share few kernels, so that processes seldom wait for each other. The longest come early.
RUNS: list[Run] = [plans, forecasts, line_costs, column_types, buying_terms, nights, capacities, networks, spilling]


_MOST_PROCESSES = 4  # More would only wait for each other's kernels.


def compile_kernels() -> Iterator[Run]:
    """Yields each run when it is done. A process compiles on one core only, so there are several."""
    if not is_saved(look_up):
        raise InputError("Compiled code can't be saved. Set CYCLESTOCK_CACHE to a writable folder.")
    pool = ProcessPoolExecutor(min(usable_cores(), _MOST_PROCESSES), multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(_perform, RUNS)
    finally:
        pool.shutdown(cancel_futures=True)


def _perform(run: Run) -> Run:
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="cyclestock-compile-") as folder:
        run(Path(folder))
    return run
