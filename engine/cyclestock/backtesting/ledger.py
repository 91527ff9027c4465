"""The accounts of a run, and the `policies` table that they add up to."""

import numpy as np
import polars as pl

from cyclestock.backtesting.scenario import Scenario
from cyclestock_io.arrays import Array


class Ledger:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        items = len(scenario.launch)
        self._held, self._demand, self._lost, self._reachable, self._reachable_lost = np.zeros((5, items))
        self._deliveries = 0
        self._cost_ordering = 0.0
        self._days = 0

    def add_day(self, day: int, received: Array, held: Array, demand: Array, lost_share: Array) -> None:
        """`received` lists the items that got a lot, and `held` is each item's mean stock."""
        inputs = self._scenario.inputs
        if len(received):
            lines = np.unique(received)
            groups = np.unique(inputs.items["group"][lines])
            self._deliveries += len(groups)
            self._cost_ordering += inputs.groups["delivery_cost"][groups].sum() + inputs.items["line_cost"][lines].sum()
        reachable = demand * (day >= self._scenario.reach)
        self._held += held
        self._demand += demand
        self._lost += demand * lost_share
        self._reachable += reachable
        self._reachable_lost += reachable * lost_share
        self._days += 1

    def tallies(self) -> dict[str, float]:
        """Figures that add up over warehouses."""
        items = self._scenario.inputs.items
        return {
            "demand": float(self._demand.sum()),
            "lost": float(self._lost.sum()),
            "reachable": float(self._reachable.sum()),
            "reachable_lost": float(self._reachable_lost.sum()),
            "demand_value": float((self._demand * items["unit_cost"]).sum()),
            "lost_value": float((self._lost * items["unit_cost"]).sum()),
            "deliveries": float(self._deliveries),
            "mean_stock_value": float((self._held * items["unit_cost"]).sum()) / max(self._days, 1),
            "cost_ordering": float(self._cost_ordering),
            "cost_holding": float((self._held * items["holding_cost"]).sum()),
        }


def policy_rows(tallies: pl.DataFrame) -> pl.DataFrame:
    """A row for each policy and target. A share of nothing is null."""

    def rest(part: str, whole: str) -> pl.Expr:
        return pl.when(pl.col(whole) > 0).then((1 - pl.col(part) / pl.col(whole)).clip(0, 1))

    return (
        tallies.group_by("policy", "target_fill_rate", maintain_order=True)
        .sum()
        .with_columns(
            fill_rate=rest("lost", "demand"),
            value_fill_rate=rest("lost_value", "demand_value"),
            reachable_fill_rate=rest("reachable_lost", "reachable"),
            unreachable_share=rest("reachable", "demand"),
            cost_total=pl.col("cost_ordering") + pl.col("cost_holding"),
        )
    )
