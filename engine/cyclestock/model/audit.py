"""A finished plan, as the rules look through it for exceptions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cyclestock.kernels.surplus import hold_surpluses
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.plan import Plan
from cyclestock.model.problem import Problem
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

Found = Iterator[pl.DataFrame | None]

_DAY_FIELDS = ("date", "needed")


def sale_worth(chunk: Chunk) -> Array:
    """[item] What a unit short costs: its lost_sale_cost, else its margin, else its cost. NaN if unknown."""
    return chunk.items.select(pl.coalesce("lost_sale_cost", "unit_margin", "unit_cost").abs()).to_series().to_numpy()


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
        **fields: Array,
    ) -> pl.DataFrame | None:
        """An exception for each place in `where`. `items` has each place's item, unless places are items."""
        at = np.flatnonzero(where)
        if not len(at):
            return None
        rows = self.chunk.items[[*keys, "unit_cost", "unit_margin"]][at if items is None else items[at]]
        return kind.worded(rows.hstack([self._column(name, values[at]) for name, values in fields.items()]))

    def _column(self, name: str, values: Array) -> pl.Series:
        if name in _DAY_FIELDS:
            return pl.Series(name, values + self.problem.inputs.start).cast(pl.Date)
        return pl.Series(name, values, nan_to_null=True)
