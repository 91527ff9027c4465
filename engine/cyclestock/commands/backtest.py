"""`backtest` on one batch, and the sum over all batches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from cyclestock.backtesting.ledger import Ledger, policy_rows
from cyclestock.backtesting.own_sales import PeriodSales
from cyclestock.backtesting.policies import Dial, make_policy, runs_of
from cyclestock.backtesting.replay import replay
from cyclestock.backtesting.rivals.min_max import current_limits
from cyclestock.backtesting.savings import savings_rows
from cyclestock.backtesting.scenario import Scenario, scenario_of
from cyclestock.backtesting.tiers import Site, refuse_unsupplied, replay_network, sites_of
from cyclestock.commands import Command
from cyclestock.commands.replenish import situation_of
from cyclestock.context import Context, Output
from cyclestock.ingest.batch import BatchTables, read_batch
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.groups import form_groups
from cyclestock.model.chunk import Chunk, cut_warehouses
from cyclestock.network.needs import tiers_of
from cyclestock.rules.dock.levelling import docked
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.progress import progress_within
from cyclestock_io.write.tables import conform, to_frame

Run = tuple[str, list[Dial]]
Row = dict[str, object]
_DIALS = {"target_fill_rate": pl.Float64, "cycle_multiple": pl.Float64, "centre_fill_rate": pl.Float64}


def backtest_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    """A network is one batch."""
    rows = []
    if tables.catalog.items["ships_from"].count():
        sites = _sites(context, _with_centres_items(context, tables, map_))
        rows += _compare(context, "the network", [site.scenario for site in sites], partial(_run_network, sites), map_)
    else:
        whole = form_groups(tables, context.settings)
        for warehouse in cut_warehouses(whole, np.ones(whole.items.height, bool)):
            scenario = _scenario(context, tables, warehouse)
            rows += _compare(context, warehouse.warehouse, [scenario], partial(_run, scenario), map_)
    return Output(tallies=[pl.DataFrame(rows, schema_overrides=_DIALS)] if rows else [])


def _scenario(context: Context, tables: BatchTables, chunk: Chunk) -> Scenario:
    assert context.lessons is not None and tables.sales is not None
    matrix, horizon = tables.matrices["history"], context.inputs.series["history"].horizon
    edges = horizon.edges + horizon.start
    history = PeriodSales(matrix.totals, matrix_rows(chunk.items, "history"), edges, horizon.period, matrix.out)
    situation, days = situation_of(context, tables, chunk), context.inputs.planned_days
    return scenario_of(situation, chunk, history, days, context.lessons, tables.sales.buckets)


def _with_centres_items(context: Context, tables: BatchTables, map_: Mapper) -> BatchTables:
    """A row of `items` without a warehouse holds in each centre that is asked for its SKU."""
    known = 0
    while True:
        items = tables.catalog.items
        wanted = items.drop_nulls("ships_from").select("sku", warehouse="ships_from").unique()
        if wanted.height <= known or wanted.join(items, on=["warehouse", "sku"], how="anti").is_empty():
            return tables
        batch, known = tables.batch._replace(needs=wanted), wanted.height
        tables = read_batch(context.command, context.settings, context.inputs, batch, context.workspace, map_)


def _sites(context: Context, tables: BatchTables) -> list[Site]:
    whole = form_groups(tables, context.settings)
    items, faults = whole.items, tables.catalog.faults
    wanted = {name: set(skus) for name, skus in items.drop_nulls("ships_from").group_by("ships_from").agg("sku").rows()}
    tiers = tiers_of(wanted, lambda name, _: items.filter(warehouse=name), context.inputs.sources["suppliers"].name)
    alone = docked(whole) | items["warehouse"].is_in(list(wanted)).to_numpy()
    scenarios = {chunk.warehouse: _scenario(context, tables, chunk) for chunk in cut_warehouses(whole, alone)}
    for name in sorted(wanted.keys() - scenarios.keys()):
        refuse_unsupplied(items.filter(ships_from=name), items.clear(), faults)
    stores = [name for name in scenarios if name not in wanted]
    found = ([scenarios[name] for name in tier if name in scenarios] for tier in (stores, *tiers))
    return sites_of(list(found), faults)


def _compare(
    context: Context,
    name: str,
    scenarios: Sequence[Scenario],
    run: Callable[[Callable[[int], object], Run], list[Row]],
    map_: Mapper,
) -> list[Row]:
    limited = sum(int(current_limits(scenario.catalog)[2].sum()) for scenario in scenarios)
    runs = list(runs_of(scenarios, _priced(context), _is_given(context, "max_cover_days")))
    nights = sum(len(dials) for _, dials in runs) * (len(scenarios[0].edges) - 1 - scenarios[0].first)
    with progress_within(f"Replaying {name}".strip(), nights) as advance:
        shared = {
            "limited": limited,
            "scored_days": int(scenarios[0].edges[-1] - scenarios[0].edges[scenarios[0].scored]),
        }
        return [row | shared for rows in map_(partial(run, advance), runs) for row in rows]


def _priced(context: Context) -> bool:
    return context.settings.lost_sale_ratio is not None or _is_given(context, "lost_sale_cost")


def _is_given(context: Context, term: str) -> bool:
    """For any item of the run, as far as its settings and headers tell."""
    in_tables = any(term in listing.source.columns for listing in context.inputs.listings.values())
    return in_tables or context.settings.term(term) is not None


def _run(scenario: Scenario, advance: Callable[[int], object], run: Run) -> list[Row]:
    name, dials = run
    scenario = replace(scenario, replicas=len(dials))
    ledger = replay(scenario, make_policy(name, dials, scenario), partial(advance, len(dials)))
    return _rows(run, ledger)


def _run_network(sites: Sequence[Site], advance: Callable[[int], object], run: Run) -> list[Row]:
    return [row for ledger in replay_network(sites, *run, partial(advance, len(run[1]))) for row in _rows(run, ledger)]


def _rows(run: Run, ledger: Ledger) -> list[Row]:
    name, dials = run
    return [
        {"policy": name, **dict(zip(_DIALS, dial, strict=True)), **ledger.tallies(replica)}
        for replica, dial in enumerate(dials)
    ]


def finish(context: Context, output: Output) -> None:
    """`current` runs in every warehouse, so that it covers the same items as the rest, and shows if any has limits."""
    table = pl.DataFrame(schema={"policy": pl.String})
    if output.tallies:
        tallies = pl.concat(output.tallies)
        days = tallies["scored_days"].to_list()
        output.count(scored_days=max(days), fewest_scored_days=min(days))
        table = policy_rows(tallies).filter((pl.col("policy") != "current") | (pl.col("limited") > 0))
    policies = conform("policies", table)
    savings = savings_rows(to_frame("policies", policies), context.settings.term("fill_rate"))
    output.write(context, "policies", (0, 0), policies)
    output.write(context, "savings", (0, 0), conform("savings", savings))


COMMAND = Command(backtest_batch, ["policies", "savings", "exceptions"], [], finish)
