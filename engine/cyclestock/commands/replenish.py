"""`replenish` on one batch: decide tonight's lines, project the rest, and write.

Where warehouses share a centre, lanes or a budget, each batch is visited twice: to propose its lines, and, once all
have been settled together, to write them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.commands import Command, plan
from cyclestock.commands.sourcing import further_lines, resumed, units_of, with_open, with_places
from cyclestock.context import Context, Output
from cyclestock.forecasting.remarks import history_exceptions
from cyclestock.forecasting.silence import silent_items
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.catalog import matrix_rows, sold_since
from cyclestock.ingest.groups import form_groups
from cyclestock.ingest.position import by_item
from cyclestock.methods.solution import Situation
from cyclestock.model.chunk import Chunk, cut_chunks, cut_warehouses
from cyclestock.model.demand import Totals
from cyclestock.model.exceptions import WHOLE_UNIT
from cyclestock.network.needs import doubled_history, figures_of, needs_of
from cyclestock.network.positions import positions_of
from cyclestock.network.settle import Settlement
from cyclestock.night import state
from cyclestock.night.buy_ahead import bought_ahead
from cyclestock.night.decide import Tonight, decide, tonight_of
from cyclestock.night.idle import idle_for_good, idle_tonight
from cyclestock.night.project import Projection, levelled, project
from cyclestock.outputs import charts
from cyclestock.outputs.basis import basis_of, with_given_position
from cyclestock.outputs.expected import expected_columns, starved_goods, starved_suppliers
from cyclestock.outputs.facts import write_batch_facts, write_item_facts
from cyclestock.outputs.jumps import doubt_jumps, doubt_lost_orders
from cyclestock.outputs.labels import labelled
from cyclestock.outputs.outlook import nightly_outlook
from cyclestock.outputs.performance import doubt_unused_receipts, performance_rows
from cyclestock.outputs.purchase_orders import doubted_items, purchase_orders, with_buying_terms
from cyclestock.outputs.reasons import as_promised, sent_rows
from cyclestock.outputs.tables import write_plan
from cyclestock.planning.firm import without_firm
from cyclestock.planning.plan import Plan
from cyclestock.rules.apply import planning_inputs
from cyclestock.rules.customer_orders import first_booked, has_bookings
from cyclestock.rules.dock.levelling import docked, has_dock
from cyclestock.rules.store_orders import supplies_stores
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS
from cyclestock_io.write.tables import conform


class _Decided(NamedTuple):
    projection: Projection
    lines: Array  # Tonight's LINE records.
    further: pl.DataFrame | None  # Those from further sources.
    unlevelled: Plan | None  # Before a dock levelled it.
    idle: Array  # [item] Why it would have no line.


def replenish_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    output, settlement = Output(), tables.batch.settlement
    whole = with_given_position(form_groups(tables, context.settings), context.inputs.horizon.start)
    whole = whole if settlement is None else settlement.with_transfers(whole)
    for warehouses in cut_warehouses(whole, docked(whole)):  # Together, but for those with a dock.
        situation = replace(
            situation_of(context, tables, warehouses), forecaster=context.forecaster(tables, warehouses.items)
        )
        last = state.last_stages(warehouses, context.inputs.previous)
        tonight = tonight_of(situation, last, map_)
        lines, unlevelled = None, None
        if has_dock(tonight.inputs):
            lines, unlevelled = levelled(tonight, decide(tonight))
        if settlement is not None:
            lines = settlement.lines_of(warehouses)
            tonight.paces["waiting"] = settlement.waits["waiting"].gather(warehouses.groups["group"])
        elif lines is None:
            lines = decide(tonight)
        if context.proposes(tables.batch):
            output.add(_propose(context, warehouses, tonight, lines, map_))
            continue
        further = further_lines(context, output, tables, warehouses, tonight, lines) if tables.sources else None
        if further is not None:
            warehouses, further = with_open(warehouses, further), with_places(warehouses, further)
            tonight = resumed(tonight, situation_of(context, tables, warehouses).inputs, last, map_)
        floor = charts.chart_floor(output, tables.batch.chart_floor)
        projection = project(tonight, lines)
        decided = _Decided(projection, lines, further, unlevelled, idle_tonight(projection, lines))
        output.add(_write(context, tables, warehouses, decided, floor, map_))
    if not context.proposes(tables.batch):
        write_batch_facts(context, output, tables)
    if "receipts" in whole.tables and not context.proposes(tables.batch):
        output.write(context, "supplier_performance", whole.position(), performance_rows(whole.tables["receipts"]))
        output.count(receipts=whole.tables["receipts"].height)
    if settlement is not None:
        _write_settlement(context, output, tables.batch.number, settlement)
    return output


def situation_of(context: Context, tables: BatchTables, chunk: Chunk) -> Situation:
    horizon, own = context.inputs.horizon, tables.matrices.get("demand")
    demand = Totals(own.totals, matrix_rows(chunk.items, "demand"), horizon.edges) if own else None
    inputs = planning_inputs(chunk, horizon, context.settings, nightly=True).with_terms(
        fill_rate=chunk.items["fill_rate"].to_numpy(),
        fill_floor=chunk.numbers("fill_floor"),
        own_service=chunk.items["own_service"].to_numpy(),
        given_safety_stock=chunk.items["safety_stock"].fill_null(np.nan).to_numpy(),
        lost_sale_cost=chunk.items["lost_sale_cost"].fill_null(np.nan).to_numpy(),
        lead_time_sd_days=chunk.numbers("lead_time_sd_days"),
    )
    return Situation(inputs, context.settings, context.workspace, demand)


def _chunks(context: Context, warehouses: Chunk) -> Iterator[tuple[Chunk, Array]]:
    """Each with the places of its groups."""
    first_group = warehouses.groups["group"][0]
    for chunk in cut_chunks(warehouses, context.chunk_items, docked(warehouses)):
        yield chunk, chunk.groups["group"].to_numpy() - first_group


def _propose(context: Context, warehouses: Chunk, tonight: Tonight, lines: Array, map_: Mapper) -> Output:
    """What the settling must know. Only lanes and centres need a projection for that."""
    output, supplied, lanes = Output(), warehouses.items["ships_from"].count(), context.inputs.lanes is not None
    projection = project(tonight, lines) if supplied or lanes else None
    rows = sent_rows(warehouses, tonight, lines, without_firm(tonight.inputs).positions())
    output.positions.append(positions_of(warehouses, tonight, lines, rows, projection if lanes else None))
    if projection and supplied:
        figures = figures_of(tonight)
        for needs in map_(
            lambda job: needs_of(job[0], projection.solution(job[1]), figures), _chunks(context, warehouses)
        ):
            output.needs += needs
    return output


def _write(
    context: Context, tables: BatchTables, warehouses: Chunk, decided: _Decided, floor: float, map_: Mapper
) -> Output:
    projection, lines, further, _, _ = decided
    output, tonight, settlement = Output(), projection.tonight, tables.batch.settlement
    figures = figures_of(tonight) if warehouses.items["ships_from"].count() else None
    losses = projection.chance_losses()  # Not by chunk, since the kernel's scratch is not for threads to share.

    def write_chunk(job: tuple[Chunk, Array]) -> tuple[Output, Array]:
        return _write_projection(context, decided, *job, losses, figures, floor)

    written, demand = zip(*map_(write_chunk, _chunks(context, warehouses)), strict=True)
    for own in written:
        output.add(own)
    position = without_firm(tonight.inputs)
    sourced = units_of(further, warehouses.items.height)
    positions = position.positions() - sourced
    arriving, leaving, shipped = np.zeros((3, len(positions))) if settlement is None else settlement.moves(warehouses)
    _look_back(context, output, tables, warehouses, tonight, positions - arriving + leaving)
    if tables.sales:
        idle = (positions < WHOLE_UNIT) & (np.bincount(lines["item"], minlength=len(positions)) == 0)
        output.found += silent_items(warehouses, tonight.inputs, tonight.forecast.fit, tables.sales, idle)
    lasting, fresh = positions - arriving - shipped, tonight.goods["item"]
    lasting[fresh] -= position.items["on_hand"][fresh].clip(0)  # It may expire, so the next run can't count on it.
    rows = sent_rows(warehouses, tonight, lines, lasting)
    rows = as_promised(rows, tonight.inputs, lines["item"])
    output.found += bought_ahead(lines, rows)
    rows = with_buying_terms(warehouses, rows.with_columns(item=lines["item"], bought_ahead=lines["buy_ahead"]))
    if further is not None:
        further = further.with_columns(position=lasting[further["item"].to_numpy()], bought_ahead=0.0)
        rows = pl.concat([rows, further], how="diagonal_relaxed").sort(*OUTPUT_KEYS, maintain_order=True)
    _write_lines(context, output, warehouses, tonight, rows, np.concatenate(demand))
    stages = state.with_last_deliveries(tonight.stages, projection.inputs, tonight.chances.ends)
    stage_rows = state.stage_rows(warehouses.groups, stages, tonight.paces)
    output.write(context, "stages", warehouses.position(), conform("stages", stage_rows))
    output.count(replanned=int(stages["replanned"].sum()))
    output.count(on_hand=float(warehouses.numbers("on_hand").clip(0).sum() + leaving.sum()))
    on_order = position.open_orders.quantities.sum() + np.sum(position.terms.get("written_off_orders", 0))
    output.count(on_order=float(on_order - arriving.sum() - sourced.sum()))
    return output


def _write_projection(
    context: Context,
    decided: _Decided,
    chunk: Chunk,
    groups: Array,
    losses: Array,
    figures: Array | None,
    floor: float,
) -> tuple[Output, Array]:
    """What was written, and each item's daily demand."""
    projection, _, further, unlevelled, idle = decided
    forecast, stages = projection.tonight.forecast, projection.tonight.stages[groups]
    solution = projection.solution(groups)
    solution = solution if unlevelled is None else replace(solution, proposed=unlevelled)
    problem = solution.problem
    group_columns = {
        "cycle_days": np.where(problem.profile.needs["load"] > 0, stages["cycle"], np.nan),
        "drift": stages["drift"],
        "replanned": stages["replanned"],
    }
    item_columns = expected_columns(chunk, projection.tonight, losses, solution)
    output = write_plan(context, chunk, solution, item_columns, group_columns, further=further)
    output.needs += needs_of(chunk, solution, figures)
    for g in charts.largest_groups(solution.plan, floor):
        bare = forecast.bare(groups[g : g + 1])
        output.drawings.append(charts.draw_group(chunk, solution.plan, g, bare, stages["cycle"][g]))
    places = problem.inputs.places
    basis = basis_of(chunk, problem.inputs, projection.tonight.services[places[0] : places[-1] + 1])
    outlook = nightly_outlook(context, chunk, solution, forecast, basis, idle_for_good(idle[places], solution))
    output.write(context, "outlook", chunk.position(), outlook)
    write_item_facts(context, output, chunk, problem.inputs, forecast)
    return output, problem.demand.needs["total"] / problem.horizon


def _look_back(
    context: Context, output: Output, tables: BatchTables, warehouses: Chunk, tonight: Tonight, positions: Array
) -> None:
    """What a planner should know of the history, and of the last run's orders."""
    forecast, previous = tonight.forecast, context.inputs.previous
    output.found += history_exceptions(warehouses.items, forecast.fit, forecast.given | supplies_stores(tonight.inputs))
    output.found += starved_suppliers(warehouses, tonight)
    output.found += starved_goods(warehouses, tonight)
    output.warnings += doubled_history(warehouses.warehouse, forecast)
    if previous and tables.sales:
        if (sent := state.last_sent(warehouses, previous)).height:
            known = warehouses._replace(open_orders=by_item(tables.catalog.open_orders, warehouses.items))
            output.found.append(state.missing_orders(known, positions, sent, tables.sales))
        output.count(sold_since_previous=float(sold_since(warehouses.items, tables.sales).sum()))


def _write_lines(
    context: Context, output: Output, warehouses: Chunk, tonight: Tonight, rows: pl.DataFrame, demand: Array
) -> None:
    """`rows` are those of `sent`, where a line that was cut to nothing stays. demand: [item], daily."""
    inputs, forecaster, items = tonight.inputs, tonight.forecast.situation.forecaster, rows["item"].to_numpy()
    assert forecaster is not None
    output.write(context, "sent", warehouses.position(), conform("sent", rows))
    committed = supplies_stores(inputs)
    if (adjustments := tonight.forecast.fit.adjustments) is not None:
        committed = committed | adjustments.concerned
    if has_bookings(inputs):
        committed = committed | (first_booked(inputs) < inputs.days)
    rows = rows.with_columns(
        daily_demand=demand[items],
        committed=committed[items] | rows["need"].is_null().to_numpy(),
        usual_order=_usual_orders(tonight, items),
        delivery_cost=inputs.groups["delivery_cost"][inputs.items["group"][items]],
    )
    rows = rows.filter(pl.col("quantity") > 0)
    output.write(context, "orders_to_send", warehouses.position(), conform("orders_to_send", rows))
    output.count(orders_to_send=rows.height, value_to_send=float(rows["value"].sum()))
    output.count(units_to_send=float(rows["quantity"].sum()))
    if rows.height:
        doubted = doubted_items(output.found, context.settings)
        table, orders = purchase_orders(warehouses, rows, forecaster.history, doubted, context.settings.currency)
        output.write(
            context, "purchase_orders", warehouses.position(), labelled(context, table, warehouses.items, rows)
        )
        output.count(purchase_orders=orders, lines_for_review=table.num_rows - table["review"].null_count)


def _usual_orders(tonight: Tonight, items: Array) -> Array:
    """What these items would need from an empty shelf, without bookings."""
    services, terms = tonight.services.take(items), tonight.inputs.items.take(items)
    days = services["lead"] + np.maximum(services["cycle"], services["own_cycle"])
    need = services["rate"] * days + services["safety_stock"].clip(0)
    return np.maximum(need, np.maximum(terms["pack_size"], terms["min_order_quantity"]))


def _write_settlement(context: Context, output: Output, batch: int, settlement: Settlement) -> None:
    if settlement.transfers is not None:
        for table in ("transfers", "moved"):
            output.write(context, table, (batch, 0), conform(table, settlement.transfers))
    output.count(**settlement.totals())
    output.found += [settlement.exceptions] if settlement.exceptions.height else []


def _finish(context: Context, output: Output) -> None:
    charts.write_curves(context, output)
    doubt_jumps(context, output)
    doubt_unused_receipts(context, output)
    doubt_lost_orders(context, output)


_TO_SEND = ("orders_to_send", "value_to_send", "units_to_send", "purchase_orders", "lines_for_review")
_SETTLED = (
    "transfers",
    "value_transferred",
    "lines_rationed",
    "risk_rationed",
    "lines_deferred",
    "value_deferred",
    "risk_deferred",
)
COMMAND = Command(
    replenish_batch,
    (*plan.TABLES, "orders_to_send", "purchase_orders", "transfers", "stages", "causes", "sent"),
    (*plan.TOTALS, *_TO_SEND, *_SETTLED, "replanned", "on_hand", "on_order", "sold_since_previous"),
    _finish,
)
