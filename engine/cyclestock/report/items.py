"""The data behind each item's view, which assets/item.js unpacks and draws."""

import gzip
import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from cyclestock.explain.sums import WORDS, why_sent
from cyclestock.outputs.outlook import EVENT, FIGURES, MOST_PLANNED, OPEN_ORDER
from cyclestock_io import upgrade
from cyclestock_io.arrays import Array
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import query_table, read_table

_WAREHOUSE = pl.col("warehouse").fill_null("")
_NO_CHART = f"This run kept no chart for the item. A plan keeps none if its tables list over {MOST_PLANNED:,} items."


def item_details(folder: str, run: Manifest, warehouses: tuple[str, str], skus: tuple[str, str] | None = None) -> bytes:
    """For these runs of warehouses and SKUs: a line of JSON with each section's size, and the sections."""
    start, here = date.fromisoformat(run["horizon"]["start"]), _within("warehouse", warehouses)
    own = _within("sku", skus) if skus else pl.col("sku").is_not_null()
    days = ((pl.col(name).cast(pl.Int32) - pl.lit(start).cast(pl.Int32)) for name in ("order_date", "delivery_date"))
    items = _rows(folder, run, "items", here)
    kept = items.select(own).to_series()
    outlook = _outlooks(_files(folder, run, "outlook", warehouses), kept.to_numpy())
    items = items.filter(kept)
    lines = _rows(folder, run, "orders", here & own, "supplier", *days, "quantity")
    if run["exceptions"].get("second_source"):  # Those lines are drawn as open orders.
        regular = _rows(folder, run, "items", here & own, "supplier")
        lines = lines.join(regular, on=regular.columns, how="semi", nulls_equal=True, maintain_order="left")
    sections = {
        "items": _json(items.group_by("warehouse", maintain_order=True).agg("sku")),
        **_orders(items, lines),
        **outlook,
        "sent": _json(_sent(folder, run, warehouses, own)),
        "transfers": _json(_transfers(folder, run, warehouses).filter(own)),
        "charts": json.dumps(upgrade.item_charts(read_table(folder, run, "curves").filter(here & own))).encode(),
    }
    head = {
        "sizes": {name: len(content) for name, content in sections.items()},
        "start": run["horizon"]["start"],
        "end": run["horizon"]["end"],
        "nightly": run["command"] == "replenish",
        "backorder": run["settings"]["unmet_demand"] == "backorder",
        "transfers_apart": upgrade.transfers_apart(run),
        "missing": "" if outlook else _NO_CHART,
        "words": WORDS,
    }
    return gzip.compress(b"".join([json.dumps(head).encode(), b"\n", *sections.values()]), 1, mtime=0)


def _within(column: str, ends: tuple[str, str]) -> pl.Expr:
    """In a form that lets Parquet's statistics skip the other files."""
    inside = pl.col(column).is_between(pl.lit(ends[0]), pl.lit(ends[1]))
    return inside if ends[0] else inside | pl.col(column).is_null()


def _rows(folder: str, run: Manifest, table: str, wanted: pl.Expr, *columns: Any) -> pl.DataFrame:
    return query_table(folder, run, table, lambda rows: rows.filter(wanted).select(_WAREHOUSE, "sku", *columns))


def _json(rows: pl.DataFrame) -> bytes:
    """A list for each column."""
    return rows.select(pl.all().implode()).write_ndjson().encode() if rows.width else b"{}"


def _orders(items: pl.DataFrame, lines: pl.DataFrame) -> dict[str, bytes]:
    """The lines come in the order of the items, so each item needs only their count."""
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


def _files(folder: str, run: Manifest, table: str, warehouses: tuple[str, str]) -> Iterator[pl.DataFrame]:
    """One at a time, since a page may want a small part of a huge warehouse."""
    for file in run["files"]:
        first, last = file.get("warehouses", warehouses)
        if file["table"] == table and first <= warehouses[1] and warehouses[0] <= last:
            yield read_table(folder, run | {"files": [file]}, table, warehouses)


def _outlooks(files: Iterator[pl.DataFrame], kept: Array) -> dict[str, bytes]:
    """Of the items that are `kept`. All of a run's rows have the same edges, and all or none have lifts."""
    shared, parts, done = {}, defaultdict(list), 0
    unadjusted: dict[str, dict[str, list[float]]] = defaultdict(dict)
    for rows in (rows for rows in files if rows.height):
        shared = {name: rows[name][0] for name in ("sales_edges", "demand_edges")}
        shared["event_names"] = rows["event_names"][0].encode()
        count = int(rows["figures"].bin.size().sum()) // FIGURES.itemsize
        for name, part in _outlook(rows, kept[done : done + count], int(kept[:done].sum())).items():
            parts[name].append(part)
        done += count
        for warehouse, skus in rows.drop_nulls("unadjusted")["warehouse", "unadjusted"].rows():
            unadjusted[warehouse or ""] |= json.loads(skus)
    if shared:
        shared["unadjusted"] = json.dumps(unadjusted).encode()
    return shared | {name: b"".join(own) for name, own in parts.items()}


def _outlook(rows: pl.DataFrame, kept: Array, before: int) -> dict[str, bytes]:
    sections = {}
    for name in ("sales", "demand", "lifts"):
        sections[name] = _joined(rows[name], "<u2").reshape(len(kept), -1)[kept].tobytes()
    figures = _joined(rows["figures"], FIGURES)
    sections |= {f"figure_{name}": figures[name][kept].tobytes() for name in FIGURES.names or ()}
    coming = _joined(rows["open_orders"], OPEN_ORDER)[np.repeat(kept, figures["open_orders"])]
    return sections | {"open_orders": coming.tobytes(), "events": _events(rows, kept, before).tobytes()}


def _joined(cells: pl.Series, kind: Any) -> Array:
    return np.frombuffer(b"".join(cells), kind)


def _events(rows: pl.DataFrame, kept: Array, before: int) -> Array:
    """Each `item` now counts among those that are kept, of which earlier files had `before`."""
    events = _joined(rows["events"], EVENT)
    sizes = rows["figures"].bin.size().to_numpy().astype(np.int64) // FIGURES.itemsize
    items = events["item"] + np.repeat(np.cumsum(sizes) - sizes, rows["events"].bin.size().to_numpy() // EVENT.itemsize)
    events = events[kept[items]]
    events["item"] = before + np.cumsum(kept)[items[kept[items]]] - 1
    return events


def _sent(folder: str, run: Manifest, warehouses: tuple[str, str], wanted: pl.Expr) -> pl.DataFrame:
    """The lines that have their reasons."""
    parts = [own.filter(wanted).drop_nulls("need") for own in _files(folder, run, "sent", warehouses)]
    if not parts:
        return pl.DataFrame()
    rows = pl.concat(parts)
    unshown = ("supplier", "reason", "waiting_cost", "daily_delivery_cost", "risk", "lost_sale_price", "waste")
    return rows.with_columns(_WAREHOUSE, why=pl.Series(why_sent(rows), dtype=pl.String)).drop(unshown)


def _transfers(folder: str, run: Manifest, warehouses: tuple[str, str]) -> pl.DataFrame:
    wanted = _within("from_warehouse", warehouses) | _within("to_warehouse", warehouses)
    return query_table(folder, run, "transfers", lambda rows: rows.filter(wanted).drop("value"))
