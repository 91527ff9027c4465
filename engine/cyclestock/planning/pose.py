"""Turning a chunk's tables into a problem."""

import numpy as np
import polars as pl

from cyclestock.context import Context
from cyclestock.kernels.curves import cumulate
from cyclestock.kernels.order_value import SUPPLY
from cyclestock.kernels.records import GROUP, ITEM, Opens
from cyclestock.planning.calendars import allowed_days, latest_allowed, next_allowed
from cyclestock.planning.groups import Chunk
from cyclestock.planning.problem import Problem, tiles
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

DAYS_A_YEAR = 365


def pose(context: Context, chunk: Chunk, totals: Array) -> Problem:
    horizon, settings, workspace = context.inputs.horizon, context.settings, context.workspace
    items, groups = _item_records(chunk.items, settings), _group_records(chunk.groups)
    groups["lined"][items["group"][items["line_cost"] > 0]] = True
    groups["calendar"], allowed = allowed_days(chunk, horizon)
    items["reach"] = next_allowed(allowed)[groups["calendar"][items["group"]], items["lead"].clip(0, horizon.days)]
    edges = np.searchsorted(chunk.open_orders["item"].to_numpy(), chunk.first_item + np.arange(len(items) + 1))
    items["open_from"], items["open_to"] = edges[:-1], edges[1:]
    due = chunk.open_orders["delivery_date"].to_physical().to_numpy().astype(np.int64) - horizon.start
    opens = Opens(due.clip(0), chunk.open_orders["quantity"].to_numpy(writable=True))
    supplies = _supplies(chunk.items, items, groups)
    capacity = chunk.items["receiving_capacity"][0] if len(items) else None
    demand = workspace.empty(len(items), horizon.days + 1)
    rows = chunk.items["matrix_row"].fill_null(-1).to_numpy(writable=True)
    for tile in tiles(demand, workspace, totals):
        cumulate(totals, rows[tile], horizon.edges, items[tile], demand[tile])
    return Problem(items, groups, supplies, demand, opens, latest_allowed(allowed), capacity, settings, workspace)


def _item_records(rows: pl.DataFrame, settings: Settings) -> Array:
    holding, shortage = pl.col("holding_cost_per_year"), pl.col("shortage_cost_per_year") * pl.col("allow_shortage")
    return _records(
        rows,
        ITEM,
        group=pl.col("group") - pl.col("group").first(),
        holding=holding / DAYS_A_YEAR,
        shortage=shortage / DAYS_A_YEAR,
        theta=pl.when("allow_shortage", holding > 0).then(shortage / (holding + shortage)).otherwise(1.0),
        unit_cost=pl.col("unit_cost"),
        line_cost=pl.col("line_cost"),
        pack=pl.col("pack_size") * (not settings.continuous),
        minimum=pl.col("min_order_quantity"),
        cover=pl.col("max_cover_days"),
        lead=pl.col("lead_time_days").ceil(),
        safety=pl.col("safety_stock"),
        on_hand=pl.col("on_hand").clip(None if settings.unmet_demand == "backorder" else 0),
    )


def _group_records(rows: pl.DataFrame) -> Array:
    ends = pl.col("size").cum_sum()
    fields = {"delivery_cost": pl.col("delivery_cost"), "cycle": pl.col("cycle_days")}
    return _records(rows, GROUP, item_from=ends - pl.col("size"), item_to=ends, **fields)


def _supplies(rows: pl.DataFrame, items: Array, groups: Array) -> Array:
    if not rows["min_order_value"].max():
        return np.zeros(0, SUPPLY)
    opens = rows.select(pl.struct("group", "supplier").is_first_distinct()).to_series()
    starts = np.flatnonzero(opens.to_numpy())
    supplies, owners = np.zeros(len(starts), SUPPLY), items["group"][starts]
    supplies["item_from"], supplies["item_to"] = starts, np.append(starts[1:], len(items))
    supplies["minimum"] = rows["min_order_value"].fill_null(0).to_numpy()[starts]
    supplies["delivery_cost"] = groups["delivery_cost"][owners]
    np.add.at(groups["min_value"], owners, supplies["minimum"])
    return supplies[supplies["minimum"] > 0]


def _records(rows: pl.DataFrame, kind: np.dtype[np.void], **fields: pl.Expr) -> Array:
    """Records from the rows. Nulls and the fields that are not given are zero."""
    records = np.zeros(rows.height, kind)
    for column in rows.select(**{name: field.fill_null(0) for name, field in fields.items()}):
        records[column.name] = column.to_numpy()
    return records
