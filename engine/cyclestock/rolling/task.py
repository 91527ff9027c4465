"""`replenish` on one pack."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Context, Output, Pack
from cyclestock.forecasting.fit import Fit
from cyclestock.forecasting.task import history_exceptions
from cyclestock.ingest.previous import Previous
from cyclestock.planning.charts import history_series
from cyclestock.planning.exceptions import worded
from cyclestock.planning.groups import Chunk, cut_chunks
from cyclestock.planning.pack import open_pack
from cyclestock.planning.tables import Additions
from cyclestock.planning.task import plan_chunk
from cyclestock.rolling import state
from cyclestock.rolling.night import run_night
from cyclestock.rolling.warehouse import Warehouse, warehouses_of
from cyclestock.workspace import Mapper
from cyclestock_io.arrays import Array, frame, take, view
from cyclestock_io.output.tables import conform
from cyclestock_io.schema import OUTPUT_KEYS


def replenish_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    output = Output()
    with open_pack(context, pack, map_, output) as opened:
        for warehouse in warehouses_of(context, opened):
            output.add(_replenish(context, warehouse, map_, opened.found))
    return output


def _replenish(context: Context, warehouse: Warehouse, map_: Mapper, found: list[pl.DataFrame]) -> Output:
    previous, whole, output = context.inputs.previous, warehouse.chunk, Output()
    night = run_night(warehouse, state.last_stages(warehouse, previous), context.settings, context.workspace, map_)
    found.extend(_exceptions(warehouse, night.outlook.fit, previous))
    positions = state.positions(warehouse)
    sales, edges = warehouse.history.sales, warehouse.history.edges - warehouse.site.start

    def plan(chunk: Chunk) -> tuple[Output, list[pl.DataFrame]]:
        groups, rows = chunk.groups["group"].to_numpy() - whole.groups["group"][0], chunk.rows("history")
        items, stages = chunk.first_item - whole.first_item + np.arange(len(rows)), night.stages[groups]
        additions = Additions(
            cycles=stages["cycle"],
            item_columns={"safety_stock": night.safety[items]},
            group_columns={name: stages[name] for name in ("drift", "replanned")},
            write_due=partial(_write_due, context, chunk, positions[items]),
            basis=lambda g: night.outlook.bare(groups[g : g + 1]),
            history=lambda i: history_series(sales[rows[i]], edges) if rows[i] >= 0 else {},
        )
        return plan_chunk(context, chunk, night.problem(groups), additions)

    for written, exceptions in map_(plan, cut_chunks(whole, context.chunk_items)):
        output.add(written)
        found.extend(exceptions)
    output.write(context, "stages", whole.position(), conform("stages", state.stage_rows(whole.groups, night.stages)))
    output.count(replanned=int(night.stages["replanned"].sum()))
    return output


def _write_due(context: Context, chunk: Chunk, positions: Array, output: Output, tile: slice, orders: pa.Table) -> None:
    """The orders that can't wait for the next run, and for that run, each one's position before it."""
    next_run = context.inputs.horizon.start + context.settings.run_every_days
    due = np.flatnonzero(view(orders["order_date"].chunk(0)) < next_run)
    rows = frame(take(orders, due))
    before = pl.DataFrame({"sku": chunk.items["sku"][tile], "position": positions[tile]})
    for table, own in {"orders_to_send": rows, "sent": rows.join(before, on="sku", maintain_order="left")}.items():
        output.write(context, table, chunk.position(tile.start), conform(table, own))
    output.count(orders_to_send=rows.height, value_to_send=float(rows["value"].sum()))


def _exceptions(warehouse: Warehouse, fit: Fit, previous: Previous | None) -> Iterator[pl.DataFrame]:
    """Those that come before any planning."""
    items, own = warehouse.chunk.items, warehouse.forecast
    yield from history_exceptions(items, fit, forecasting=own is None)
    if own and (gaps := (own.rows < 0) & fit.launched).any():
        yield worded("no_forecast", items.select(OUTPUT_KEYS).filter(gaps))
    if previous and (sent := previous.rows("sent", warehouse.name)).height:
        yield state.missing_orders(warehouse, sent, previous.as_of)
