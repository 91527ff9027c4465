"""A site's demand as cumulative curves, with which it poses a problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cyclestock.context import Context
from cyclestock.ingest.matrix import Matrix
from cyclestock.kernels.cumulate import cumulate_days, cumulate_periods
from cyclestock.planning.groups import Chunk
from cyclestock.planning.problem import Problem
from cyclestock.planning.site import Site, site_of
from cyclestock.settings import Settings
from cyclestock.workspace import ROWS_FROM_DISK, Workspace, on_disk, release, runs
from cyclestock_io.arrays import Array


class Totals(NamedTuple):
    """Item i's demand in the period from edges[k] to edges[k + 1] is totals[rows[i], k]."""

    totals: Array
    rows: Array
    edges: Array


def cumulate(totals: Totals, items: Array, demand: Array) -> None:
    """Write each item's curve to its row of `demand`."""
    source, rows, edges = totals
    daily = len(edges) - 1 == demand.shape[1] - 1 == edges[-1] - edges[0]
    step = ROWS_FROM_DISK if on_disk(source) else max(len(items), 1)
    for tile in runs(len(items), step):
        if daily:
            cumulate_days(source, rows[tile], items[tile], demand)
        else:
            cumulate_periods(source, rows[tile], edges, items[tile], demand)
        release(source)


def pose(
    site: Site,
    totals_of: Callable[[slice], Totals],
    settings: Settings,
    workspace: Workspace,
    demand: Array | None = None,
) -> Problem:
    """The curves go to a new array, unless the items have their rows in `demand`."""
    items = site.items
    if demand is None:
        demand = workspace.empty(len(items), site.allowed.shape[1] + 1)
        items["row"] = np.arange(len(items))

    def write(tile: slice) -> None:
        cumulate(totals_of(tile), items[tile], demand)

    position = site.opens, site.latest(), site.capacity
    return Problem(items, site.groups, site.supplies, demand, *position, settings, workspace, write_demand=write)


def pose_chunk(context: Context, chunk: Chunk, matrix: Matrix) -> Problem:
    """This uses up the chunk's rows of the matrix: daily totals in memory turn into curves where they lie."""
    horizon, settings, totals = context.inputs.horizon, context.settings, matrix.totals
    site, rows = site_of(chunk, horizon, settings), chunk.rows("demand")
    demand = None
    if horizon.period == "day" and totals.shape[1] == horizon.days + 1 and not on_disk(totals):
        site.items["row"], demand = rows, totals
    return pose(site, lambda tile: Totals(totals, rows[tile], horizon.edges), settings, context.workspace, demand)
