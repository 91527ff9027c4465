"""A chunk as the arrays that kernels take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cyclestock.context import Context
from cyclestock.kernels.curves import cumulate
from cyclestock.kernels.records import GROUP, ITEM, Rules
from cyclestock.planning.groups import Chunk
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace, release
from cyclestock_io.arrays import Array

DAYS_A_YEAR = 365


@dataclass
class Problem:
    items: Array  # ITEM records
    groups: Array  # GROUP records
    demand: Array  # [item, day] q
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


def pose(context: Context, chunk: Chunk, totals: Array) -> Problem:
    horizon, settings = context.inputs.horizon, context.settings
    holding, shortage = (
        pl.col("holding_cost_per_year"),
        pl.col("shortage_cost_per_year") * pl.col("allow_shortage"),
    )
    items = _records(
        chunk.items,
        ITEM,
        group=pl.col("group") - pl.col("group").first(),
        holding=holding / DAYS_A_YEAR,
        shortage=shortage / DAYS_A_YEAR,
        theta=pl.when("allow_shortage", holding > 0).then(shortage / (holding + shortage)).otherwise(1.0),
        unit_cost=pl.col("unit_cost"),
        pack=pl.col("pack_size") * (not settings.continuous),
    )
    groups = _records(chunk.groups, GROUP, delivery_cost=pl.col("delivery_cost"), cycle=pl.col("cycle_days"))
    problem = Problem(items, groups, context.workspace.empty(len(items), horizon.days + 1), settings, context.workspace)
    rows = chunk.items["matrix_row"].to_numpy(writable=True)
    for tile in problem.tiles(totals):
        cumulate(totals, rows[tile], horizon.edges, items[tile], problem.demand[tile])
    return problem


def _records(rows: pl.DataFrame, kind: np.dtype[np.void], **fields: pl.Expr) -> Array:
    """Records from the rows. Nulls and the fields that are not given are zero."""
    records = np.zeros(rows.height, kind)
    for column in rows.select(**{name: field.fill_null(0) for name, field in fields.items()}):
        records[column.name] = column.to_numpy()
    return records
