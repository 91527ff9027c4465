"""`compare`: why the lines of two nights differ, and what each night expects of the same days. Ours.

Each cause that changed for an item has an effect in units: the fall of its position, and the rise of its level by the
forecast and by the terms. Packs and timing make the rest of a difference, which is shared in proportion. An item for
which nothing changed follows what did for its supplier's items, else its warehouse's, else the run's.
"""

import os
from typing import Any

import numpy as np
import polars as pl

from cyclestock.hindsight.nights import Items, StoredNight, sizes_of
from cyclestock.ingest.position import KEYS, places_among
from cyclestock.model.days import Horizon
from cyclestock.outputs.record import plain_record
from cyclestock.scheduler.batches import WarehouseBatch, cut_batches
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, day_of
from cyclestock_io.faults import Remark
from cyclestock_io.publish.stored import query_table, read_table
from cyclestock_io.write.parts import Part, PartWriter
from cyclestock_io.write.tables import conform

CAUSES = ("by_forecast", "by_position", "by_terms")
DAYS = 28
_BYTES_AN_ITEM = 1000
_TERM_TABLES = ("price_breaks", "closures", "overrides", "lanes")  # That no item's own terms show.
_RUN_TERMS = ("method", "grouping", "timing", "fill_basis", "unmet_demand", "budget", "run_every_days")

Folder = str | os.PathLike[str]


def compare(
    folders: tuple[Folder, Folder], settings: Settings, writer: PartWriter, workspace: Workspace, map_: Mapper
) -> tuple[list[Part], dict[str, Any]]:
    before, after = nights = [StoredNight.open(folder) for folder in folders]

    def lines_of(batch: WarehouseBatch) -> tuple[pl.DataFrame, Array]:
        return _lines(before, after, batch.warehouses)

    batches = cut_batches(sizes_of(nights) or {"": 0}, workspace.largest_array // _BYTES_AN_ITEM)
    lines, changed = zip(*map_(lines_of, batches), strict=True)
    changes = _with_parts(pl.concat(lines), np.any(changed, axis=0))
    warnings: list[str] = [
        Remark(f"{night.folder} is of an older format, which stored too little to say why lines changed.")
        for night in nights
        if not night.has_basis
    ]
    if warnings:
        changes = changes.drop(CAUSES)
    first = max(before.day, after.day)
    days = max(min(DAYS, *(night.day + _horizon_days(night) - first for night in nights)), 0)
    record = plain_record("compare", settings, {}, Horizon(first, days, "day", first), warnings)
    record["totals"] = {"lines_changed": int((changes["quantity_before"] != changes["quantity_after"]).sum())}
    record["totals"] |= {name: None if warnings else changes[name].sum() for name in CAUSES}
    record |= {"before": _expected(before, first, days), "after": _expected(after, first, days)}
    return [writer.write("changes", (0, 0), conform("changes", changes))], record


def _lines(before: StoredNight, after: StoredNight, warehouses: list[str]) -> tuple[pl.DataFrame, Array]:
    """The items that either night orders, with their effects and weights; and [cause] whether it changed for any."""
    sent = (
        night.rows("orders_to_send", warehouses, "quantity").group_by(KEYS).agg(pl.sum("quantity").alias(name))
        for night, name in ((before, "quantity_before"), (after, "quantity_after"))
    )
    lines = next(sent).join(next(sent), on=KEYS, how="full", coalesce=True).fill_null(0).sort(KEYS)
    effects, weights, changed = np.zeros((lines.height, 3)), np.zeros((lines.height, 3)), np.zeros((0, 3), bool)
    if before.has_basis and after.has_basis:
        old, new = (night.items(warehouses, "order_up_to") for night in (before, after))
        earlier = places_among(new.rows, old.rows)
        both = np.flatnonzero(earlier >= 0)
        own, changed = _effects(old, earlier[both], new, both, _terms_differ(before, after))
        at = places_among(lines, rows := new.rows[both])
        effects[at >= 0], weights[at >= 0] = own[at[at >= 0]], _weights(rows, own, changed)[at[at >= 0]]
        weights[at < 0, CAUSES.index("by_terms")] = 1  # Only one night lists it.
    return lines.with_columns(effects=effects, weights=weights), changed.sum(axis=0) > 0


def _terms_differ(before: StoredNight, after: StoredNight) -> bool:
    """Those of the whole run."""

    def terms(night: StoredNight) -> list[Any]:
        settings = night.run["settings"]
        return [*(settings.get(name) for name in _RUN_TERMS), *(name in settings for name in _TERM_TABLES)]

    return terms(before) != terms(after)


def _effects(old: Items, was: Array, new: Items, now: Array, run_terms: bool) -> tuple[Array, Array]:
    """[item, cause] Its effect in units, and whether it changed at all."""
    one, other = old.basis[was], new.basis[now]
    shared = min(len(old.edges), len(new.edges))
    periods = int((old.edges[:shared] == new.edges[:shared]).sum()) - 1
    rise = (new.demand[now, :periods] - old.demand[was, :periods]).astype(np.float64)
    within = ((one["span"][:, None] - old.edges[:periods]) / np.diff(old.edges)[:periods]).clip(0, 1)
    forecast = rise.any(axis=1)
    position = np.any([one[name] != other[name] for name in ("given_position", "given_due")], axis=0)
    terms = (one["terms"] != other["terms"]) | run_terms
    level = new.rows["order_up_to"].to_numpy()[now] - old.rows["order_up_to"].to_numpy()[was]
    by_forecast = forecast * np.where(terms, (rise * within).sum(axis=1), level)
    by_position = one["given_position"].astype(np.float64) - other["given_position"]
    effects = np.column_stack([by_forecast, by_position, terms * (level - by_forecast)])
    return effects, np.column_stack([forecast, position, terms])


def _weights(rows: pl.DataFrame, effects: Array, changed: Array) -> Array:
    """[item, cause] Its share of the rest. All are 0 if nothing changed in its warehouse."""
    weights, sizes = np.abs(effects), np.abs(effects) + 1e-9 * changed
    for keys in (["warehouse", "sku"], ["warehouse", "supplier"], ["warehouse"]):
        pools = rows.select(pl.struct(keys).rle_id()).to_series().to_numpy()
        pooled = np.column_stack([np.bincount(pools, own)[pools] for own in sizes.T])
        weights = np.where(weights.any(axis=1, keepdims=True), weights, pooled)
    return weights


def _with_parts(lines: pl.DataFrame, changed: Array) -> pl.DataFrame:
    """changed: [cause], anywhere in the run. If none did, the terms have changed in a way that no item shows."""
    effects, weights = (lines[name].to_numpy().reshape(-1, 3) for name in ("effects", "weights"))
    weights = np.where(weights.any(axis=1, keepdims=True), weights, changed if changed.any() else (0, 0, 1))
    difference = (lines["quantity_after"] - lines["quantity_before"]).to_numpy()
    rest = difference - effects.sum(axis=1)
    parts = (effects + rest[:, None] * (weights / weights.sum(axis=1, keepdims=True))).round(9) + 0.0
    return lines.drop("effects", "weights").hstack(pl.DataFrame(parts, CAUSES, orient="row"))


def _horizon_days(night: StoredNight) -> int:
    horizon = night.run["horizon"]
    return int((np.datetime64(horizon["end"]) - np.datetime64(horizon["start"])).astype(int)) + 1


def _expected(night: StoredNight, first: int, days: int) -> dict[str, Any]:
    """Of so many days from the first. The fill is that of its horizon, and the waste these days' share of it."""
    totals, span = night.run["totals"], (day_of(first), day_of(first + days - 1))

    def total(table: str, figure: pl.Expr) -> float:
        return float(query_table(night.folder, night.run, table, lambda rows: rows.select(figure.sum())).sum().item())

    daily = read_table(night.folder, night.run, "daily").filter(pl.col("date").is_between(*span))
    waste = total("items", pl.col("expected_waste")) * days / _horizon_days(night) if night.has_basis else None
    return {
        "folder": night.folder,
        "as_of": str(day_of(night.day)),
        "value_to_send": totals["value_to_send"],
        "purchases": total("orders", pl.col("value").filter(pl.col("order_date").is_between(*span))),
        "mean_stock_value": float(daily["stock_value"].sum()) / days if days else None,
        "expected_fill": 1 - totals["short"] / totals["demand"] if totals["demand"] else None,
        "expected_waste": waste,
    }
