"""`replenish` on one pack."""

import numpy as np
import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.forecasting.task import history_exceptions
from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.partition import Mapper
from cyclestock.planning.charts import history_series
from cyclestock.planning.exceptions import worded
from cyclestock.planning.groups import Chunk, cut_chunks
from cyclestock.planning.pack import open_pack
from cyclestock.planning.task import Origin, plan_chunk
from cyclestock.rolling import state
from cyclestock.rolling.night import Night
from cyclestock.rolling.sites import Warehouse, warehouses_of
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
    whole, previous, output = warehouse.chunk, context.inputs.previous, Output()
    name, history = whole.groups["warehouse"][0], warehouse.history
    stages = state.stages_of(whole.groups, previous.rows("stages", name) if previous else None)
    night = Night(warehouse, stages, context.settings, context.workspace, map_)
    found.extend(history_exceptions(whole.items, night.fit, forecasting=warehouse.forecast is None))
    if warehouse.forecast and (gaps := (warehouse.forecast.rows < 0) & night.fit.launched).any():
        found.append(worded("no_forecast", whole.items.select(OUTPUT_KEYS).filter(gaps)))
    if previous and (sent := previous.rows("sent", name)).height:
        found.append(state.missing_orders(warehouse, sent, previous.as_of))
    stages = night.stages
    shown = {"drift": stages["drift"], "replanned": stages["replanned"], "stage_cycle": stages["cycle"]}
    whole = whole._replace(
        items=whole.items.with_columns(planned_safety=np.array(night.safety), position=state.positions(warehouse)),
        groups=whole.groups.hstack(pl.DataFrame(shown, nan_to_null=True)),
    )

    def plan(chunk: Chunk) -> tuple[Output, list[pl.DataFrame]]:
        groups, rows = chunk.groups["group"].to_numpy() - whole.groups["group"][0], chunk.rows("history")
        origin = Origin(
            lambda g: night.bare(groups[g : g + 1]),
            lambda i: (
                history_series(history.sales[rows[i]], history.edges - warehouse.site.start) if rows[i] >= 0 else {}
            ),
        )
        return plan_chunk(context, pack, chunk, night.problem(groups), origin)

    for written, exceptions in map_(plan, cut_chunks(whole, context.chunk_items)):
        output.add(written)
        found.extend(exceptions)
    output.write(
        context, "stages", (pack.number, whole.first_item), conform("stages", state.stage_rows(whole.groups, stages))
    )
    output.count(replanned=int(stages["replanned"].sum()))
    return output
