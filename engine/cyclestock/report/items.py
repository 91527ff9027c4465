"""The data behind each item's view, which assets/item.js unpacks and draws."""

import gzip
import json
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from cyclestock.explain.sums import WORDS
from cyclestock.outputs.outlook import FIGURES, MOST_PLANNED
from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.stored import query_table, read_table

_PACKED = ("figures", "open_orders", "sales", "demand", "lifts")
_WAREHOUSE = pl.col("warehouse").fill_null("")


def item_details(folder: str, run: Manifest, warehouses: tuple[str, str]) -> bytes:
    """For the warehouses from first to last: a line of JSON that gives each section's size, and then the sections."""
    start = date.fromisoformat(run["horizon"]["start"])
    outlook = read_table(folder, run, "outlook", warehouses)
    items = _rows(folder, run, "items", warehouses, "sku")
    sections = {
        "items": _json(items.group_by("warehouse", maintain_order=True).agg("sku")),
        **_orders(folder, run, warehouses, items, start),
        **_outlook(outlook),
        "sent": _json(_sent(folder, run, warehouses)),
        "transfers": _json(_transfers(folder, run, warehouses)),
        "curves": _json(_old_curves(folder, run, warehouses)),
    }
    head = {
        "sizes": {name: len(content) for name, content in sections.items()},
        "start": run["horizon"]["start"],
        "end": run["horizon"]["end"],
        "nightly": run["command"] == "replenish",
        "backorder": run["settings"]["unmet_demand"] == "backorder",
        "missing": _why_missing(run) if outlook.is_empty() else "",
        "words": WORDS,
    }
    return gzip.compress(b"".join([json.dumps(head).encode(), b"\n", *sections.values()]), 1, mtime=0)


def _why_missing(run: Manifest) -> str:
    if run["command"] == "plan" and run["totals"]["items"] > MOST_PLANNED:
        return f"A plan of more than {MOST_PLANNED:,} items keeps no demand or stock for each, so there is no chart."
    return "This run kept no chart for the item. Run it again to get one."


def _within(column: str, warehouses: tuple[str, str]) -> pl.Expr:
    """In a form that lets Parquet's statistics skip the other files."""
    inside = pl.col(column).is_between(pl.lit(warehouses[0]), pl.lit(warehouses[1]))
    return inside if warehouses[0] else inside | pl.col(column).is_null()


def _rows(folder: str, run: Manifest, table: str, warehouses: tuple[str, str], *columns: Any) -> pl.DataFrame:
    wanted = _within("warehouse", warehouses)
    return query_table(folder, run, table, lambda rows: rows.filter(wanted).select(_WAREHOUSE, *columns))


def _json(rows: pl.DataFrame) -> bytes:
    """A list for each column."""
    return rows.select(pl.all().implode()).write_ndjson().encode() if rows.width else b"{}"


def _orders(
    folder: str, run: Manifest, warehouses: tuple[str, str], items: pl.DataFrame, start: date
) -> dict[str, bytes]:
    """The lines come in the order of the items, so each item needs only their count."""
    days = ((pl.col(name).cast(pl.Int32) - pl.lit(start).cast(pl.Int32)) for name in ("order_date", "delivery_date"))
    lines = _rows(folder, run, "orders", warehouses, "sku", *days, "quantity")
    begins = pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in items.columns)
    firsts = lines.with_row_index("first").filter(begins)
    counts = firsts.select(*items.columns, count=pl.col("first").shift(-1, fill_value=lines.height) - pl.col("first"))
    counts = items.join(counts, on=items.columns, how="left", maintain_order="left")
    columns = {
        "line_counts": (counts["count"].fill_null(0), "<u4"),
        "order_days": (lines["order_date"], "<i2"),
        "delivery_days": (lines["delivery_date"], "<i2"),
        "quantities": (lines["quantity"], "<f8"),
    }
    return {name: values.to_numpy().astype(kind).tobytes() for name, (values, kind) in columns.items()}


def _outlook(rows: pl.DataFrame) -> dict[str, bytes]:
    """All of a run's rows have the same edges, but a warehouse with the user's own forecast has no lifts."""
    sections = {name: b"".join(rows[name][:1]) for name in ("sales_edges", "demand_edges")}
    cells = {name: rows[name].to_list() for name in _PACKED}
    if any(cells["lifts"]):
        pairs = zip(cells["lifts"], cells["demand"], strict=True)
        cells["lifts"] = [lifts or np.ones(len(demand) // 2, "<f2").tobytes() for lifts, demand in pairs]
    sections |= {name: b"".join(own) for name, own in cells.items()}
    figures = np.frombuffer(sections.pop("figures"), FIGURES)
    return sections | {f"figure_{name}": figures[name].tobytes() for name in FIGURES.names or ()}


def _sent(folder: str, run: Manifest, warehouses: tuple[str, str]) -> pl.DataFrame:
    rows = read_table(folder, run, "sent", warehouses)
    return rows.with_columns(_WAREHOUSE).drop("supplier") if "need" in rows.columns else pl.DataFrame()


def _transfers(folder: str, run: Manifest, warehouses: tuple[str, str]) -> pl.DataFrame:
    wanted = _within("from_warehouse", warehouses) | _within("to_warehouse", warehouses)
    return query_table(folder, run, "transfers", lambda rows: rows.filter(wanted).drop("value"))


def _old_curves(folder: str, run: Manifest, warehouses: tuple[str, str]) -> pl.DataFrame:
    """A folder without `outlook` has the curves of its few largest items."""
    rows = read_table(folder, run, "curves").filter(_within("warehouse", warehouses), chart="item")
    return rows.group_by(_WAREHOUSE, "sku", "series", maintain_order=True).agg("x", "y")
