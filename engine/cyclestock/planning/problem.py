"""A chunk as the arrays that kernels take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cyclestock.context import Context
from cyclestock.kernels.curves import cumulate
from cyclestock.kernels.net import net_rows
from cyclestock.kernels.order_value import SUPPLY
from cyclestock.kernels.records import GROUP, ITEM, Opens, Rules
from cyclestock.planning.calendars import allowed_days, latest_allowed, next_allowed
from cyclestock.planning.groups import Chunk
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace, release
from cyclestock_io.arrays import Array

DAYS_A_YEAR = 365


@dataclass
class Problem:
    items: Array  # ITEM records
    groups: Array  # GROUP records
    supplies: Array  # SUPPLY records, where there is a minimum order value.
    demand: Array  # [item, day] q
    opens: Opens
    latest: Array  # [calendar, day] The last allowed day on or before it, or -1.
    capacity: float | None  # Of the dock. The problem is then one whole warehouse.
    settings: Settings
    workspace: Workspace

    @property
    def horizon(self) -> int:
        return int(self.demand.shape[1]) - 1

    @property
    def rules(self) -> Rules:
        return Rules(self.settings.unmet_demand == "backorder", self.settings.method == "linear")

    def tiles(self, *arrays: Array) -> Iterator[slice]:
        """Runs of items that fit in memory. Only a huge group has several; its arrays live on disk."""
        step = max(self.workspace.chunk_cells // (self.horizon + 1), 1)
        for at in range(0, max(len(self.items), 1), step):
            yield slice(at, at + step)
            release(self.demand, *arrays)

    def net_demand(self, rows: slice | Array) -> Array:
        items = self.items[rows]
        nets = self.workspace.empty(len(items), self.horizon + 1)
        net_rows(items, self.demand[rows], self.opens, self.rules.backorder, nets)
        return nets


def pose(context: Context, chunk: Chunk, totals: Array) -> Problem:
    horizon, settings, workspace = context.inputs.horizon, context.settings, context.workspace
    items, groups = _item_records(chunk.items, settings), _group_records(chunk.groups)
    groups["calendar"], allowed = allowed_days(chunk, horizon)
    items["reach"] = next_allowed(allowed)[groups["calendar"][items["group"]], items["lead"].clip(0, horizon.days)]
    edges = np.searchsorted(chunk.open_orders["item"].to_numpy(), chunk.first_item + np.arange(len(items) + 1))
    items["open_from"], items["open_to"] = edges[:-1], edges[1:]
    due = chunk.open_orders["delivery_date"].to_physical().to_numpy().astype(np.int64) - horizon.start
    opens = Opens(due.clip(0), chunk.open_orders["quantity"].to_numpy(writable=True))
    supplies = _supplies(chunk.items, items, groups)
    capacity = chunk.items["receiving_capacity"].first()
    demand = workspace.empty(len(items), horizon.days + 1)
    problem = Problem(items, groups, supplies, demand, opens, latest_allowed(allowed), capacity, settings, workspace)  # type: ignore[arg-type]
    rows = chunk.items["matrix_row"].fill_null(-1).to_numpy(writable=True)
    for tile in problem.tiles(totals):
        cumulate(totals, rows[tile], horizon.edges, items[tile], demand[tile])
    return problem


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
