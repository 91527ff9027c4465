"""`plan` on one pack."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.ingest.partition import Mapper
from cyclestock.planning import charts, dock
from cyclestock.planning.audit import Audit
from cyclestock.planning.bound import lower_bounds
from cyclestock.planning.continuous import refuse_real_terms
from cyclestock.planning.groups import Chunk, cut_chunks, form_groups
from cyclestock.planning.pack import open_pack
from cyclestock.planning.problem import Problem
from cyclestock.planning.site import Totals, pose, site_of
from cyclestock.planning.solve import linear_cost, solve
from cyclestock.planning.tables import write_tables

_SMALL_RUN = 20_000_000  # Items × days. Up to here, also planning by `linear` costs next to nothing.


class Origin(NamedTuple):
    """For the report, by place in the chunk: the problem that a group's cycle comes from, and an item's history."""

    group: Callable[[int], Problem]
    history: Callable[[int], charts.Series]


def plan_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    settings, horizon, output = context.settings, context.inputs.horizon, Output()
    with open_pack(context, pack, map_, output) as opened:
        if settings.continuous:
            refuse_real_terms(opened.catalog)

        def plan(chunk: Chunk) -> tuple[Output, list[pl.DataFrame]]:
            totals, rows = opened.matrices["demand"].totals, chunk.rows("demand")
            site = site_of(chunk, horizon, settings)
            problem = pose(site, lambda tile: Totals(totals, rows[tile], horizon.edges), settings, context.workspace)
            return plan_chunk(context, pack, chunk, problem, Origin(problem.only, lambda item: {}))

        for written, found in map_(plan, cut_chunks(form_groups(opened.catalog, settings), context.chunk_items)):
            output.add(written)
            opened.found.extend(found)
    return output


def plan_chunk(
    context: Context, pack: Pack, chunk: Chunk, problem: Problem, origin: Origin
) -> tuple[Output, list[pl.DataFrame]]:
    """Solve, level, write and audit."""
    settings, inputs = context.settings, context.inputs
    free = solve(problem)
    plan = dock.level(problem, free)
    plan = plan._replace(bounds=lower_bounds(problem, plan)) if settings.bound else plan
    output = write_tables(context, pack.number, chunk, problem, plan)
    output.write(
        context, "daily", (pack.number, chunk.first_item), charts.daily_table(context, chunk, problem, plan.written)
    )
    cycles = chunk.groups["stage_cycle"].to_numpy() if "stage_cycle" in chunk.groups.columns else plan.cycles
    sizes = problem.items["demand"] * np.maximum(problem.items["unit_cost"], problem.items["holding"])
    charts.keep_largest(
        context, output, "group", chunk.groups, plan.total, lambda g: charts.group_series(origin.group(g), cycles[g])
    )
    charts.keep_largest(
        context, output, "item", chunk.items, sizes, lambda i: charts.item_series(problem, plan, i) | origin.history(i)
    )
    small = sum(inputs.sizes.values()) * inputs.horizon.days <= _SMALL_RUN
    if settings.method != "linear" and (small or settings.bound) and context.command == "plan":
        output.count(saving_against_linear=linear_cost(problem) - float(free.total.sum()))
    if problem.capacity is not None:
        output.docks.append(
            {"warehouse": chunk.groups["warehouse"][0], **dock.effect(problem, free, plan, problem.capacity)}
        )
    return output, Audit(chunk, problem, plan, inputs.horizon.start).exceptions()
