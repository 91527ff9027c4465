"""`backtest` on one batch, and the sum over all batches."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from cyclestock.backtesting.ledger import policy_rows
from cyclestock.backtesting.policies import Dial, make_policy, runs_of
from cyclestock.backtesting.replay import replay
from cyclestock.backtesting.savings import savings_rows
from cyclestock.backtesting.scenario import Scenario, scenario_of
from cyclestock.commands import Command
from cyclestock.commands.replenish import review_of
from cyclestock.context import Context, Output
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.groups import form_groups
from cyclestock.model.chunk import cut_warehouses
from cyclestock.model.period_sales import PeriodSales
from cyclestock.policies.rivals.min_max import current_limits
from cyclestock.scheduler.progress import progress_within
from cyclestock.scheduler.workspace import Mapper
from cyclestock_io.output.tables import conform, to_frame


def backtest_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    output = Output()
    rows = []
    whole = form_groups(tables, context.settings)
    matrix, horizon = tables.matrices["history"], context.inputs.series["history"].horizon
    assert context.lessons is not None and tables.sales is not None
    for warehouse in cut_warehouses(whole, np.ones(whole.items.height, bool)):
        edges = horizon.edges + horizon.start
        history = PeriodSales(matrix.totals, matrix_rows(warehouse.items, "history"), edges, horizon.period, matrix.out)
        review, days = review_of(context, tables, warehouse), context.inputs.planned_days
        scenario = scenario_of(review, warehouse.items, history, days, context.lessons, tables.sales.buckets)
        limited, runs = int(current_limits(warehouse.items)[2].sum()), list(runs_of(scenario, _priced(context)))
        nights = sum(len(dials) for _, dials in runs) * (len(scenario.edges) - 1 - scenario.first)
        with progress_within(f"Replaying {warehouse.warehouse}".strip(), nights) as advance:
            rows += [row | {"limited": limited} for run in map_(partial(_run, scenario, advance), runs) for row in run]
    if rows:
        output.tallies.append(pl.DataFrame(rows, schema_overrides={"target_fill_rate": pl.Float64}))
    return output


def _priced(context: Context) -> bool:
    settings, listings = context.settings, context.inputs.listings.values()
    in_settings = settings.lost_sale_ratio is not None or settings.term("lost_sale_cost") is not None
    return in_settings or any("lost_sale_cost" in listing.source.columns for listing in listings)


def _run(scenario: Scenario, advance: Callable[[int], object], run: tuple[str, list[Dial]]) -> list[dict[str, object]]:
    name, dials = run
    scenario = replace(scenario, replicas=len(dials))
    ledger = replay(scenario, make_policy(name, dials, scenario), partial(advance, len(dials)))
    return [
        {"policy": name, "target_fill_rate": target, "cycle_multiple": multiple, **ledger.tallies(replica)}
        for replica, (target, multiple) in enumerate(dials)
    ]


def finish(context: Context, output: Output) -> None:
    """`current` runs in every warehouse, so that it covers the same items as the rest, and shows if any has limits."""
    table = pl.DataFrame(schema={"policy": pl.String})
    if output.tallies:
        table = policy_rows(pl.concat(output.tallies)).filter((pl.col("policy") != "current") | (pl.col("limited") > 0))
    policies = conform("policies", table)
    savings = savings_rows(to_frame("policies", policies), context.settings.term("fill_rate"))
    output.write(context, "policies", (0, 0), policies)
    output.write(context, "savings", (0, 0), conform("savings", savings))


COMMAND = Command(backtest_batch, ["policies", "savings", "exceptions"], [], finish)
