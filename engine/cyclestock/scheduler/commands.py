"""Each command's work and output. Only the command that runs is imported."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cyclestock.context import Context, Output, Pack
from cyclestock.planning.charts import write_curves
from cyclestock.workspace import Mapper

_TABLES = ("orders", "deliveries", "items", "groups", "exceptions", "daily", "curves")
_TOTALS = ("items", "groups", "orders", "deliveries", "demand", "ordered", "value", "short", "lost_margin")
_TOTALS_OF_PLANS = (*_TOTALS, "cost_ordering", "cost_holding", "cost_shortage", "cost_total", "linear_cost")


class Command(NamedTuple):
    task: Callable[[Context, Pack, Mapper], Output]  # The work on one pack.
    tables: Sequence[str]
    totals: Sequence[str]
    finish: Callable[[Context, Output], None] | None = None  # After all packs.


def command_of(name: str) -> Command:
    if name == "plan":
        from cyclestock.planning.task import plan_pack

        return Command(plan_pack, _TABLES, _TOTALS_OF_PLANS, write_curves)
    if name == "forecast":
        from cyclestock.forecasting.task import forecast_pack

        return Command(forecast_pack, ["demand", "exceptions"], ["items", "demand"])
    if name == "replenish":
        from cyclestock.rolling.task import replenish_pack

        tables = (*_TABLES, "orders_to_send", "stages", "sent")
        return Command(
            replenish_pack, tables, (*_TOTALS_OF_PLANS, "orders_to_send", "value_to_send", "replanned"), write_curves
        )
    from cyclestock.simulation.task import backtest_pack, finish

    return Command(backtest_pack, ["policies", "exceptions"], [], finish)
