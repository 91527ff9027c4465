"""`plan` on one pack."""

import numpy as np
import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.planning import charts, dock
from cyclestock.planning.audit import Audit
from cyclestock.planning.bound import lower_bounds
from cyclestock.planning.continuous import refuse_real_terms
from cyclestock.planning.demand import pose_chunk
from cyclestock.planning.groups import Chunk, cut_chunks, form_groups
from cyclestock.planning.lots import Plan
from cyclestock.planning.pack import open_pack
from cyclestock.planning.problem import Problem
from cyclestock.planning.solve import cost_by_linear, solve
from cyclestock.planning.tables import Additions, write_tables
from cyclestock.workspace import Mapper

_SMALL_RUN = 20_000_000  # Items × days. Up to here, also planning by `linear` costs next to nothing.


def plan_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    settings, output = context.settings, Output()
    with open_pack(context, pack, map_, output) as opened:
        if settings.continuous:
            refuse_real_terms(opened.catalog)

        def plan(chunk: Chunk) -> tuple[Output, list[pl.DataFrame]]:
            return plan_chunk(context, chunk, pose_chunk(context, chunk, opened.matrices["demand"]))

        for written, found in map_(
            plan, cut_chunks(form_groups(opened.catalog, settings, pack.number), context.chunk_items)
        ):
            output.add(written)
            opened.found.extend(found)
    return output


def plan_chunk(
    context: Context, chunk: Chunk, problem: Problem, night: Additions | None = None
) -> tuple[Output, list[pl.DataFrame]]:
    """Solve, level, write and audit."""
    settings, inputs = context.settings, context.inputs
    free = solve(problem)
    plan = dock.level(problem, free)
    plan = plan._replace(bounds=lower_bounds(problem, plan)) if settings.bound else plan
    output = write_tables(context, chunk, problem, plan, night)
    output.write(context, "daily", chunk.position(), charts.daily_table(context, chunk, problem, plan))
    _keep_charts(context, output, chunk, (problem, plan), night)
    small = sum(inputs.sizes.values()) * inputs.horizon.days <= _SMALL_RUN
    if settings.method != "linear" and (small or settings.bound) and not night:
        output.count(saving_against_linear=cost_by_linear(problem) - float(free.total.sum()))
    if problem.capacity is not None:
        output.docks.append(
            {"warehouse": chunk.groups["warehouse"][0], **dock.effect(problem, free, plan, problem.capacity)}
        )
    return output, Audit(chunk, problem, plan, inputs.horizon.start).exceptions()


def _keep_charts(
    context: Context, output: Output, chunk: Chunk, solved: tuple[Problem, Plan], night: Additions | None
) -> None:
    problem, plan = solved
    basis, cycles = (night.basis, night.cycles) if night else (problem.only, plan.cycles)

    def item(i: int) -> charts.Curves:
        return charts.item_series(problem, plan, i) | (night.history(i) if night else {})

    sizes = problem.items["demand"] * np.maximum(problem.items["unit_cost"], problem.items["holding"])
    charts.keep_largest(
        context, output, "group", chunk.groups, plan.total, lambda g: charts.group_series(basis(g), cycles[g])
    )
    charts.keep_largest(context, output, "item", chunk.items, sizes, item)
