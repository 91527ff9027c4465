"""`replenish` on one pack."""

from collections.abc import Iterator

import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.forecasting.fit import Fit
from cyclestock.forecasting.task import history_exceptions
from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.partition import Mapper
from cyclestock.ingest.previous import Previous
from cyclestock.planning.charts import history_series
from cyclestock.planning.exceptions import worded
from cyclestock.planning.groups import Chunk, cut_chunks
from cyclestock.planning.pack import open_pack
from cyclestock.planning.task import Origin, plan_chunk
from cyclestock.rolling import state
from cyclestock.rolling.night import Night, run_night
from cyclestock.rolling.warehouse import Warehouse, warehouses_of
from cyclestock_io.faults import faults_of, refuse
from cyclestock_io.output.tables import conform
from cyclestock_io.schema import OUTPUT_KEYS

_NEEDED = {
    "on_hand": "Give the stock table, or on_hand in items",
    "lead_time_days": "Give lead_time_days in items, in suppliers or as a setting",
}


def replenish_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    output = Output()
    with open_pack(context, pack, map_, output) as opened:
        require_position(context, opened.catalog)
        for warehouse in warehouses_of(context, opened):
            output.add(_replenish(context, pack, warehouse, map_, opened.found))
    return output


def require_position(context: Context, catalog: Catalog) -> None:
    for name, advice in _NEEDED.items():
        lacking = catalog.items.filter(pl.col(name).is_null())
        remedy = f"leaves replenish to guess, which could double an order. {advice}, 0 for none."
        catalog.reject(faults_of(lacking, column=name, remedy=remedy), context.settings)
    if catalog.open_orders is not None:
        late = catalog.open_orders.filter(pl.col("order_date") > context.settings.as_of)
        if late.height:
            remedy = "is after as_of, so this order can't have been sent. Give only sent orders, not a whole plan."
            refuse(faults_of(late, column="order_date", value=pl.col("order_date"), remedy=remedy), skippable=False)


def _replenish(context: Context, pack: Pack, warehouse: Warehouse, map_: Mapper, found: list[pl.DataFrame]) -> Output:
    previous, output = context.inputs.previous, Output()
    night = run_night(warehouse, state.last_stages(warehouse, previous), context.settings, context.workspace, map_)
    found.extend(_exceptions(warehouse, night.outlook.fit, previous))
    whole = _annotated(warehouse, night)

    def plan(chunk: Chunk) -> tuple[Output, list[pl.DataFrame]]:
        groups, rows = chunk.groups["group"].to_numpy() - whole.groups["group"][0], chunk.rows("history")
        sales, edges = warehouse.history.sales, warehouse.history.edges - warehouse.site.start
        origin = Origin(
            lambda g: night.outlook.bare(groups[g : g + 1]),
            lambda i: history_series(sales[rows[i]], edges) if rows[i] >= 0 else {},
        )
        return plan_chunk(context, pack, chunk, night.problem(groups), origin)

    for written, exceptions in map_(plan, cut_chunks(whole, context.chunk_items)):
        output.add(written)
        found.extend(exceptions)
    stages = conform("stages", state.stage_rows(whole.groups, night.stages))
    output.write(context, "stages", (pack.number, whole.first_item), stages)
    output.count(replanned=int(night.stages["replanned"].sum()))
    return output


def _exceptions(warehouse: Warehouse, fit: Fit, previous: Previous | None) -> Iterator[pl.DataFrame]:
    """Those that come before any planning."""
    items, own = warehouse.chunk.items, warehouse.forecast
    yield from history_exceptions(items, fit, forecasting=own is None)
    if own and (gaps := (own.rows < 0) & fit.launched).any():
        yield worded("no_forecast", items.select(OUTPUT_KEYS).filter(gaps))
    if previous and (sent := previous.rows("sent", warehouse.name)).height:
        yield state.missing_orders(warehouse, sent, previous.as_of)


def _annotated(warehouse: Warehouse, night: Night) -> Chunk:
    """The warehouse's chunk, with the columns that a night adds to the output tables."""
    chunk, stages = warehouse.chunk, night.stages
    shown = {"drift": stages["drift"], "replanned": stages["replanned"], "stage_cycle": stages["cycle"]}
    return chunk._replace(
        items=chunk.items.with_columns(planned_safety=night.safety, position=state.positions(warehouse)),
        groups=chunk.groups.hstack(pl.DataFrame(shown, nan_to_null=True)),
    )
