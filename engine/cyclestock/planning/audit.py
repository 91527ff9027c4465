"""A finished plan, as the rules look through it for exceptions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk, sale_worth
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.planning.plan import Plan
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.schema import OUTPUT_KEYS

_LONGEST_WAIT = 3650  # Days. It keeps the cost of stock that never sells finite, where it has no unit_cost.


@inner
def surplus_holding(units: float, ahead: float, rate: float, holding_cost: float, unit_cost: float) -> float:
    """Of units that sell after `ahead` others. At most what they cost."""
    each = holding_cost * min((ahead + units / 2) / max(rate, 1e-12), _LONGEST_WAIT)
    return units * (min(each, unit_cost) if unit_cost > 0 else each)


@kernel
def hold_surpluses(items: Array, units: Array, ahead: Array, rates: Array, costs: Array) -> None:
    """`surplus_holding` of each. Ours. All are [item]; costs is out."""
    for i in range(len(items)):
        costs[i] = surplus_holding(units[i], ahead[i], rates[i], items[i].holding_cost, items[i].unit_cost)


Found = Iterator[pl.DataFrame | None]

_DAY_FIELDS = ("date", "needed")


@dataclass(frozen=True)
class Audit:
    chunk: Chunk
    problem: Problem
    plan: Plan
    nightly: bool = False  # Its demand is a forecast, and another run will follow.

    @property
    def group_keys(self) -> tuple[str, ...]:
        return tuple(name for name in OUTPUT_KEYS if name in self.chunk.groups.columns)

    @cached_property
    def sale_worth(self) -> Array:
        return sale_worth(self.chunk)

    @cached_property
    def _delivery_costs(self) -> Array:
        """[item]"""
        groups = self.problem.groups
        return groups["delivery_cost"].repeat(groups["item_to"] - groups["item_from"])

    def worth_acting(self, at_stake: Array, items: Array | slice = slice(None)) -> Array:
        """A night lists only what is worth more than a delivery, or may be. A plan, read once, lists all."""
        if not self.nightly:
            return np.ones(len(at_stake), bool)
        return ~(at_stake <= self._delivery_costs[items])

    def cost_of_surplus(self, units: Array, ahead: Array, items: Array) -> Array:
        """At the horizon's mean rate."""
        rates, costs = self.problem.demand.needs["total"][items] / self.problem.horizon, np.empty(len(items))
        hold_surpluses(self.problem.items.take(items), units.copy(), ahead.copy(), rates, costs)
        return costs

    def flag(
        self,
        kind: ExceptionKind,
        where: Array,
        items: Array | None = None,
        keys: tuple[str, ...] = OUTPUT_KEYS,
        /,
        **fields: Array | pl.Series,
    ) -> pl.DataFrame | None:
        """An exception for each place in `where`. `items` has each place's item, unless places are items."""
        at = np.flatnonzero(where)
        if not len(at):
            return None
        rows = self.chunk.items[[*keys, "unit_cost", "unit_margin"]][at if items is None else items[at]]
        return kind.worded(rows.hstack([self._column(name, values[at]) for name, values in fields.items()]))

    def _column(self, name: str, values: Array | pl.Series) -> pl.Series:
        if name in _DAY_FIELDS:
            return pl.Series(name, values + self.problem.inputs.start).cast(pl.Date)
        return pl.Series(name, values, nan_to_null=True)
