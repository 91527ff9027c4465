"""`plan`: known demand, planned by the chosen method."""

from cyclestock.commands import Command
from cyclestock.context import Context, Output
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.groups import form_groups
from cyclestock.methods.solution import Situation, plan_known_demand
from cyclestock.methods.solve import solve
from cyclestock.model.chunk import Chunk, cut_chunks
from cyclestock.model.demand import Totals
from cyclestock.network.needs import needs_of
from cyclestock.outputs import charts
from cyclestock.outputs.facts import write_batch_facts, write_item_facts
from cyclestock.outputs.outlook import planned_outlook
from cyclestock.outputs.tables import write_plan
from cyclestock.planning.firm import as_searched
from cyclestock.planning.plan import Plan
from cyclestock.rules.apply import planning_inputs
from cyclestock.rules.dock.levelling import docked
from cyclestock.rules.overrides import as_written
from cyclestock.scheduler.disk import on_disk
from cyclestock.scheduler.pool import Mapper

TABLES = ("orders", "deliveries", "items", "groups", "exceptions", "daily", "curves", "outlook")
_COSTS = ("cost_ordering", "cost_holding", "cost_shortage", "cost_total", "discount", "linear_cost")
TOTALS = ("items", "groups", "orders", "deliveries", "demand", "ordered", "value", "short", "lost_margin", *_COSTS)
_SMALL_RUN = 20_000_000  # Items × days. Up to here, also planning by `linear` costs next to nothing.


def plan_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    output = Output()
    whole = form_groups(tables, context.settings)
    chunks = list(cut_chunks(whole, context.chunk_items, docked(whole)))
    over_chunks, over_tiles = (map, map_) if len(chunks) == 1 else (map_, map)
    waiting = ((chunk, charts.chart_floor(output, tables.batch.chart_floor)) for chunk in chunks)
    for written in over_chunks(lambda job: _plan_chunk(context, tables, job[0], job[1], over_tiles), waiting):
        output.add(written)
    write_batch_facts(context, output, tables)
    return output


def situation_of(context: Context, tables: BatchTables, chunk: Chunk) -> Situation:
    horizon, quantities = context.inputs.horizon, tables.matrices["demand"].totals
    rows = matrix_rows(chunk.items, "demand")
    expendable = horizon.period == "day" and not on_disk(quantities)
    demand = Totals(quantities, rows, horizon.edges, expendable)
    return Situation(planning_inputs(chunk, horizon, context.settings), context.settings, context.workspace, demand)


def _plan_chunk(context: Context, tables: BatchTables, chunk: Chunk, floor: float, map_: Mapper) -> Output:
    solution = plan_known_demand(situation_of(context, tables, chunk))
    problem, plan = solution.problem, solution.plan
    output = write_plan(context, chunk, solution, map_=map_)
    output.needs += needs_of(chunk, solution)
    for g in charts.largest_groups(plan, floor):
        output.drawings.append(charts.draw_group(chunk, plan, g, problem.only(g), plan.cycles[g]))
    if (outlook := planned_outlook(context, chunk, solution)) is not None:
        output.write(context, "outlook", chunk.position(), outlook)
        write_item_facts(context, output, chunk, problem.inputs)
    settings = context.settings
    small = sum(context.inputs.sizes.values()) * problem.horizon <= _SMALL_RUN
    if settings.method != "linear" and (small or settings.bound):
        linear = as_searched(problem).by_method("linear")
        by_linear = as_written(linear, solve(linear))[1]
        output.count(saving_against_linear=_net_cost(by_linear) - _net_cost(solution.proposed))
    return output


def _net_cost(plan: Plan) -> float:
    return float(plan.total.sum()) - float(plan.discount.sum())


COMMAND = Command(plan_batch, TABLES, TOTALS, charts.write_curves)
