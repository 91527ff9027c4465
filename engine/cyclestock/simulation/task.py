"""`backtest` on one pack, and the sum over all packs."""

from functools import partial

import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.planning.pack import open_pack
from cyclestock.rolling.warehouse import warehouses_of
from cyclestock.settings import Settings
from cyclestock.simulation.ledger import policy_rows
from cyclestock.simulation.min_max import current_limits
from cyclestock.simulation.policies import TARGETS, make_policy
from cyclestock.simulation.replay import replay
from cyclestock.simulation.scenario import Scenario, scenario_of
from cyclestock.workspace import Mapper
from cyclestock_io.output.tables import conform


def backtest_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    output = Output()
    runs = [(name, target) for name, targets in TARGETS.items() for target in targets]
    rows = []
    with open_pack(context, pack, map_, output) as opened:
        for warehouse in warehouses_of(context, opened):
            scenario = scenario_of(warehouse, context.workspace)
            limited = int(current_limits(warehouse.chunk.items)[2].sum())
            rows += [row | {"limited": limited} for row in map_(partial(_run, scenario, context.settings), runs)]
    if rows:
        output.tallies.append(pl.DataFrame(rows, schema_overrides={"target_fill_rate": pl.Float64}))
    return output


def _run(scenario: Scenario, settings: Settings, run: tuple[str, float | None]) -> dict[str, object]:
    name, target = run
    ledger = replay(scenario, make_policy(name, target, scenario, settings))
    return {"policy": name, "target_fill_rate": target, **ledger.tallies()}


def finish(context: Context, output: Output) -> None:
    """`current` runs in every warehouse, so that it covers the same items as the rest, and shows if any has limits."""
    table = pl.DataFrame(schema={"policy": pl.String})
    if output.tallies:
        table = policy_rows(pl.concat(output.tallies)).filter((pl.col("policy") != "current") | (pl.col("limited") > 0))
    output.write(context, "policies", (0, 0), conform("policies", table))
