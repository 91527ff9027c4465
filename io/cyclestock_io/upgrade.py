"""All that is known of what earlier releases stored: their configs and their output folders.

A folder is upgraded as it is read, so the engine sees only today's shape. For a new format, add a step to `_STEPS`.
A column that is merely new needs none: it reads as null. Polars is imported on first use, as `--help` comes by here.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import polars as pl

Run = dict[str, Any]  # The content of run.json.

_RETIRED_SETTINGS = ("parquet_shortcuts",)  # None of them changed a result.


def settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """A config's or a stored run's settings, as they are today."""
    return {name: value for name, value in values.items() if name not in _RETIRED_SETTINGS}


def manifest(run: Run) -> Run:
    """With today's keys and tables. Its `format_version` stays, to tell `rows` which steps are due."""
    for step in _steps(run):
        run = step.manifest(run)
    return run


def rows(run: Run, table: str, stored: pl.LazyFrame) -> pl.LazyFrame:
    """With today's columns."""
    from cyclestock_io.write.tables import completed

    for step in _steps(run):
        if table in step.tables:
            stored = step.tables[table](run, stored)
    return completed(table, stored)


class _Step(NamedTuple):
    """From one format to the next."""

    manifest: Callable[[Run], Run]
    tables: Mapping[str, Callable[[Run, pl.LazyFrame], pl.LazyFrame]]


def _steps(run: Run) -> list[_Step]:
    return [step for version, step in _STEPS.items() if version >= run["format_version"]]


def _derived(run: Run, table: str, source: str, *, dispensable: bool = False) -> list[dict[str, Any]]:
    """Entries that make a table of another's files. A dispensable one is empty if its file was edited."""
    entry = {"table": table, "stored_as": source, "dispensable": dispensable}
    return [file | entry for file in run["files"] if file["table"] == source]


# Format 1.


def _manifest_1(run: Run) -> Run:
    files = _derived(run, "purchase_orders", "orders_to_send")
    files += _derived(run, "causes", "exceptions", dispensable=True)
    return run | {
        "settings": run["settings"] | {"strict": False},
        "ignored_columns": {table: [] for table in run["columns"]},
        "totals": run["totals"] | dict.fromkeys(["on_hand", "on_order", "units_to_send"]),  # Unknown.
        "files": run["files"] + files,
    }


def _exceptions_1(run: Run, exceptions: pl.LazyFrame) -> pl.LazyFrame:
    return exceptions.with_columns(at_stake="value")


def _causes_1(run: Run, exceptions: pl.LazyFrame) -> pl.LazyFrame:
    """Each dates from the folder's own night."""
    import polars as pl

    cause = (
        pl.when(pl.col("kind").is_in(["unreachable_demand", "short_before_delivery", "expedite"]))
        .then(pl.lit("shortage"))
        .when(kind="outlier")
        .then(pl.format("{} {}", "kind", "date"))
        .when(kind="dropped_returns")
        .then(pl.format("{} {}", "kind", pl.col("quantity").round()))
        .otherwise("kind")
    )
    night = pl.lit(run["settings"]["as_of"]).str.to_date("%Y-%m-%d")
    return exceptions.select("warehouse", "supplier", "sku", cause=cause, first_seen=night)


def item_charts(curves: pl.DataFrame) -> list[dict[str, Any]]:
    """Format 1 has no `outlook`, but curves of its few largest items. Here they are as the report draws them."""
    charts = []
    for own in curves.filter(chart="item").partition_by("warehouse", "sku"):
        x, y = ({part["series"][0]: part[axis].to_list() for part in own.partition_by("series")} for axis in "xy")
        past = x.get("history", [])
        period = past[1] - past[0] if len(past) > 1 else 7
        sales = {"name": "Sales", "edges": [*past, min(0, past[-1] + period)] if past else []}
        sales["values"] = [7 * rate for rate in y.get("history", [])]
        demand = [after - before for before, after in pairwise(y["demand"])]  # It is a running total, by the day.
        forecast = {"name": "Forecast", "edges": x["demand"], "values": [7 * units for units in demand]}
        charts.append(
            {"sku": own["sku"][0], "warehouse": own["warehouse"][0] or "", "safety_stock": y.get("safety", [0])[0]}
            | {"curves": [sales, forecast] if past else [forecast], "stock": y["stock"][: len(demand)], "opening": 0}
        )
    return charts


# Format 2.


def _manifest_2(run: Run) -> Run:
    """Every night kept to its cycles, and counted its fill in units."""
    return run | {"settings": run["settings"] | {"timing": "cycle", "fill_basis": "units"}}


def _outlook_2(run: Run, outlook: pl.LazyFrame) -> pl.LazyFrame:
    """Every item's demand was float16 by period, and counted in its `unit`, the fifth of its six figures."""
    import numpy as np
    import polars as pl

    rows, upgraded = outlook.collect(), []
    for figures, demand, open_orders in rows.select("figures", "demand", "open_orders").iter_rows():
        units = np.frombuffer(figures, "<f4")[4::6, None].astype(np.float64)
        curves = (np.frombuffer(demand, "<f2").reshape(len(units), -1) * units).cumsum(axis=1)
        states = np.zeros(len(units), "<f4, ?, u1")
        states["f0"], states["f1"] = curves[:, -1], True
        shares = np.rint(curves / curves[:, -1:].clip(1e-300) * (2**16 - 1)).astype("<u2")
        upgraded.append((states.tobytes(), shares.tobytes(), bytes(len(open_orders) // 8)))
    added = pl.DataFrame(upgraded, dict.fromkeys(["states", "curves", "origins"], pl.Binary), orient="row")
    edges = dict.fromkeys(["curve_edges", "lift_edges"], "demand_edges")
    return rows.hstack(added).with_columns(**edges, orders_given="open_orders").drop("demand", "demand_edges").lazy()


def input_digest(run: Run) -> Callable[[list[bytes]], str] | None:
    """Until format 2, an input's fingerprint was a SHA-256."""
    return (lambda parts: hashlib.sha256(b"".join(parts)).hexdigest()) if run["format_version"] <= 2 else None


def can_be_edited(run: Run) -> bool:
    """Until format 2, a night kept neither its overrides nor the price breaks and minimums of its lines."""
    return bool(run["format_version"] > 2)


def transfers_apart(run: Run) -> bool:
    """Until format 2, the stock and open orders of `outlook` are those before the night's transfers."""
    return bool(run["format_version"] <= 2)


_STEPS = {  # By the format that they leave.
    1: _Step(_manifest_1, {"exceptions": _exceptions_1, "causes": _causes_1}),
    2: _Step(_manifest_2, {"outlook": _outlook_2}),
}
