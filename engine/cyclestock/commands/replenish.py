"""`replenish`: one night of the rolling control."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.commands import Command, plan
from cyclestock.context import Context, Output
from cyclestock.forecasting.exceptions import history_exceptions
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.groups import form_groups
from cyclestock.model.chunk import Chunk, cut_chunks, cut_warehouses
from cyclestock.model.demand import Totals
from cyclestock.model.firm import without_firm
from cyclestock.network.needs import doubled_history, figures_of, needs_of
from cyclestock.network.positions import positions_of
from cyclestock.outputs import charts
from cyclestock.outputs.jumps import doubt_jumps, doubt_lost_orders
from cyclestock.outputs.outlook import nightly_outlook
from cyclestock.outputs.purchase_orders import purchase_orders
from cyclestock.outputs.reasons import with_reasons
from cyclestock.outputs.review import doubted_items
from cyclestock.outputs.tables import write_plan
from cyclestock.policies.paper.method import PaperMethod
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling import state
from cyclestock.policies.rolling.control import ReplenishmentRun, RollingControl
from cyclestock.rules.apply import coupled, planning_inputs
from cyclestock.rules.calendars import last_due_day
from cyclestock.rules.customer_orders import first_booked, has_bookings
from cyclestock.rules.store_orders import supplies_stores
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array
from cyclestock_io.write.tables import conform


def replenish_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    output = Output()
    for chunk, review in reviews_of(context, tables):
        floor = charts.chart_floor(output, tables.batch.chart_floor)
        output.add(_replenish(context, tables, chunk, review, floor, map_))
    return output


def reviews_of(context: Context, tables: BatchTables) -> Iterator[tuple[Chunk, Review]]:
    """Warehouses are reviewed together, but for those that a rule must see alone."""
    whole = form_groups(tables, context.settings)
    for chunk in cut_warehouses(whole, coupled(whole)):
        yield chunk, replace(review_of(context, tables, chunk), forecaster=context.forecaster(tables, chunk.items))


def review_of(context: Context, tables: BatchTables, chunk: Chunk) -> Review:
    horizon, own = context.inputs.horizon, tables.matrices.get("demand")
    demand = Totals(own.totals, matrix_rows(chunk.items, "demand"), horizon.edges) if own else None
    inputs = planning_inputs(chunk, horizon, context.settings).with_terms(
        fill_rate=chunk.items["fill_rate"].to_numpy(),
        given_safety_stock=chunk.items["safety_stock"].fill_null(np.nan).to_numpy(),
        lost_sale_cost=chunk.items["lost_sale_cost"].fill_null(np.nan).to_numpy(),
        lead_time_sd_days=chunk.numbers("lead_time_sd_days"),
    )
    return Review(replace(inputs, open_ended=True), context.settings, context.workspace, demand)


def decide(context: Context, warehouse: Chunk, review: Review, map_: Mapper) -> ReplenishmentRun:
    return RollingControl(state.last_stages(warehouse, context.inputs.previous), map_).propose(review)


def _replenish(
    context: Context, tables: BatchTables, warehouse: Chunk, review: Review, floor: float, map_: Mapper
) -> Output:
    output, previous = Output(), context.inputs.previous
    run = decide(context, warehouse, review, map_)
    own_rows = review.demand.rows if isinstance(review.demand, Totals) else None
    output.found += history_exceptions(warehouse.items, run.forecast.fit, own_rows, supplies_stores(review.inputs))
    output.warnings += doubled_history(warehouse.warehouse, run.forecast)
    figures = figures_of(run.forecast) if warehouse.items["ships_from"].count() else None
    if previous and tables.sales and (sent := state.last_sent(warehouse, previous)).height:
        output.found.append(state.missing_orders(warehouse, run.forecast.review, sent, tables.sales))
    first_group = warehouse.groups["group"][0]
    chunks = cut_chunks(warehouse, context.chunk_items, coupled(warehouse))
    waiting = ((chunk, chunk.groups["group"].to_numpy() - first_group) for chunk in chunks)
    due = []
    for written, lines in map_(lambda job: _plan_chunk(context, run, job[0], job[1], floor, figures), waiting):
        output.add(written)
        due.append(lines)
    _write_purchase_orders(context, output, warehouse, review, pl.concat(due, rechunk=True))
    stages = conform("stages", state.stage_rows(warehouse.groups, run.stages))
    output.write(context, "stages", warehouse.position(), stages)
    output.count(replanned=int(run.stages["replanned"].sum()))
    output.count(on_hand=float(review.inputs.items["on_hand"].clip(0).sum()))
    output.count(on_order=float(without_firm(review.inputs).open_orders.quantities.sum()))
    if previous and tables.sales:
        output.count(sold_since_previous=float(tables.sales.sold_since(matrix_rows(warehouse.items, "sales")).sum()))
    return output


def _write_purchase_orders(
    context: Context, output: Output, warehouse: Chunk, review: Review, lines: pl.DataFrame
) -> None:
    """An order may span chunks, so its lines are written once the whole warehouse is planned."""
    assert review.forecaster is not None
    if lines.height:
        doubted = doubted_items(output.found, context.settings)
        rows, orders = purchase_orders(warehouse, lines, review.forecaster.history, doubted)
        output.write(context, "purchase_orders", warehouse.position(), rows)
        output.count(purchase_orders=orders, lines_for_review=rows.num_rows - rows["review"].null_count)


def _plan_chunk(
    context: Context,
    run: ReplenishmentRun,
    chunk: Chunk,
    groups: Array,
    floor: float,
    figures: Array | None,
) -> tuple[Output, pl.DataFrame]:
    """What was written, and the lines to send."""
    review, stages = run.review_of(groups), run.stages[groups]
    solution = PaperMethod(last_due_day(review.inputs, review.next_day) + 1).propose(review)
    problem = solution.problem
    group_columns = {
        "cycle_days": np.where(problem.profile.needs["load"] > 0, stages["cycle"], np.nan),
        "drift": stages["drift"],
        "replanned": stages["replanned"],
    }
    output = write_plan(context, chunk, solution, {"safety_stock": problem.items["safety_stock"]}, group_columns)
    lines, deliveries = solution.due_lines()
    due = with_reasons(chunk, solution, lines, deliveries)
    for table in ("orders_to_send", "sent"):
        output.write(context, table, chunk.position(), conform(table, due))
    places = problem.inputs.places
    output.needs += needs_of(chunk, solution, None if figures is None else figures[places])
    if context.settles:
        cycles = None if context.inputs.lanes is None else run.cycles[groups][problem.items["group"]]
        output.positions.append(positions_of(chunk, solution, lines, due, run.safety.risks["variance"][places], cycles))
    output.count(orders_to_send=due.height, value_to_send=float(due["value"].sum()))
    output.count(units_to_send=float(lines.quantity.sum()))
    for g in charts.largest_groups(solution.plan, floor):
        basis = run.forecast.bare(groups[g : g + 1])
        output.drawings.append(charts.draw_group(chunk, solution.plan, g, basis, stages["cycle"][g]))
    outlook = nightly_outlook(
        context, chunk, problem, run.forecast.fit, own_forecast=run.forecast.review.demand is not None
    )
    output.write(context, "outlook", chunk.position(), outlook)
    daily = problem.demand.needs["total"][lines.item] / problem.horizon
    committed = supplies_stores(problem.inputs)[lines.item]
    if has_bookings(problem.inputs):
        committed |= first_booked(problem.inputs)[lines.item] < problem.horizon
    extras = {"item": places[lines.item], "daily_demand": daily, "committed": committed}
    return output, due.hstack([pl.Series(name, values) for name, values in extras.items()])


def _finish(context: Context, output: Output) -> None:
    charts.write_curves(context, output)
    doubt_jumps(context, output)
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
