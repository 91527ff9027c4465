"""The accounts of a run, and the `policies` table that they add up to."""

import numpy as np
import polars as pl

from cyclestock.backtesting.own_sales import ACCOUNTS, HELD
from cyclestock.backtesting.savings import with_forgone_discount
from cyclestock.backtesting.scenario import Scenario
from cyclestock.planning.bill import bill_of_delivery, has_tariff
from cyclestock_io.arrays import Array

_HINDSIGHT = ("cycle_multiple", "centre_fill_rate")  # The dials of which each target keeps its best.


class Ledger:
    """Of the scored days, for each replica."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.accounts = np.zeros((len(ACCOUNTS), scenario.replicas, len(scenario.launch)))
        self._group = scenario.inputs.items["group"].copy()
        self._lines, self._deliveries = np.zeros(len(self._group)), np.zeros(len(scenario.inputs.groups))
        self.wasted, self._bought = np.zeros((2, len(self._group)))
        self._charges, self._discounts = np.zeros((2, len(self._deliveries)))

    def receive(self, day: int, items: Array, quantities: Array) -> None:
        """One day's lots. An item or a group counts once, however often it is listed."""
        inputs, groups = self._scenario.inputs, self._group[items]
        self._lines[items] += 1
        np.add.at(self._bought, items, quantities)
        self._deliveries[groups] += 1
        if has_tariff(inputs):
            charges, discounts, _ = bill_of_delivery(inputs, day, np.bincount(items, quantities, len(self._lines)))
            self._charges += charges
            self._discounts += discounts
        else:
            self._charges[groups] += inputs.groups["delivery_cost"][groups]

    def hold(self, items: Array, unit_days: Array) -> None:
        """Goods on their way from a centre are the receiver's stock."""
        np.add.at(self.accounts[HELD].reshape(-1), items, unit_days)

    def tallies(self, replica: int) -> dict[str, float]:
        """Figures that add up over warehouses."""
        scenario, inputs = self._scenario, self._scenario.whole.inputs
        items, prices = inputs.items, inputs.terms["lost_sale_cost"]
        held, demand, lost, reachable, reachable_lost = self.accounts[:, replica]
        lines, deliveries, charges, discounts, wasted, bought = (
            counts.reshape(scenario.replicas, -1)[replica]
            for counts in (self._lines, self._deliveries, self._charges, self._discounts, self.wasted, self._bought)
        )
        figures = {
            "demand": demand,
            "lost": lost,
            "reachable": reachable,
            "reachable_lost": reachable_lost,
            "demand_value": demand * items["unit_cost"],
            "lost_value": lost * items["unit_cost"],
            "deliveries": deliveries,
            "mean_stock_value": held * items["unit_cost"] / (scenario.edges[-1] - scenario.edges[scenario.scored]),
            "cost_ordering": np.append(charges, lines * items["line_cost"]),
            "discount": discounts,
            "cost_holding": held * items["holding_cost"],
            "cost_lost_sales": lost * np.nan_to_num(prices),
            "wasted": wasted,
            "bought": bought,
            "cost_waste": wasted * (items["unit_cost"] + inputs.terms.get("disposal_cost", 0)),
            "priced": ~np.isnan(prices),
        }
        return {name: float(values.sum()) for name, values in figures.items()}


def policy_rows(tallies: pl.DataFrame) -> pl.DataFrame:
    """A row for each policy and target. A share of nothing is null."""

    def rest(part: str, whole: str) -> pl.Expr:
        return pl.when(pl.col(whole) > 0).then((1 - pl.col(part) / pl.col(whole)).clip(0, 1))

    runs = (
        tallies.group_by("policy", "target_fill_rate", *_HINDSIGHT, maintain_order=True)
        .sum()
        .with_columns(
            fill_rate=rest("lost", "demand"),
            value_fill_rate=rest("lost_value", "demand_value"),
            reachable_fill_rate=rest("reachable_lost", "reachable"),
            unreachable_share=rest("reachable", "demand"),
            cost_total=pl.col("cost_ordering") + pl.col("cost_holding") + pl.col("cost_waste"),
            waste_share=pl.when(pl.col("bought") > 0).then((pl.col("wasted") / pl.col("bought")).clip(0, 1)),
            cost_lost_sales=pl.when(pl.col("priced") > 0).then("cost_lost_sales"),
        )
        .filter((pl.col("policy") != "cyclestock") | pl.col("target_fill_rate").is_not_null() | (pl.col("priced") > 0))
    )
    return pl.concat(_best_dials(rows) for rows in runs.partition_by("policy")) if runs.height else runs


def _best_dials(runs: pl.DataFrame) -> pl.DataFrame:
    """For each target, the dials whose run lies lowest against the other dials' curves of cost over fill."""
    fill = runs["value_fill_rate"].fill_null(runs["fill_rate"]).fill_null(1).to_numpy()
    cost = with_forgone_discount(runs)["cost_total"].to_numpy()
    _, dials = np.unique(runs[list(_HINDSIGHT)].fill_null(0).to_numpy(), axis=0, return_inverse=True)
    rival = np.full(len(cost), np.inf)
    for dial in np.unique(dials):
        curve = np.flatnonzero(dials == dial)
        curve = curve[np.argsort(fill[curve], kind="stable")]
        at_least = np.minimum.accumulate(cost[curve][::-1])[::-1]
        rival = np.minimum(rival, np.interp(fill, fill[curve], at_least, right=np.inf))
    best = pl.struct(pl.Series("excess", cost / rival.clip(1e-300)), "cost_total").rank("ordinal")
    ranked = runs.with_columns(rank=best)
    return ranked.filter(pl.col("rank") == pl.col("rank").min().over("target_fill_rate")).drop("rank")
