"""A finished plan, as the rules look through it for exceptions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.plan import Plan
from cyclestock.model.problem import Problem
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

Found = Iterator[pl.DataFrame | None]

_DAY_FIELDS = ("date", "needed")


@dataclass(frozen=True)
class Audit:
    chunk: Chunk
    problem: Problem
    plan: Plan

    @property
    def group_keys(self) -> tuple[str, ...]:
        return tuple(name for name in OUTPUT_KEYS if name in self.chunk.groups.columns)

    def flag(
        self,
        kind: ExceptionKind,
        where: Array,
        items: Array | None = None,
        keys: tuple[str, ...] = OUTPUT_KEYS,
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
        return pl.Series(name, values)
