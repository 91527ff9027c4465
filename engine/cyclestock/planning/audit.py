"""Finding a chunk's exceptions in its finished plan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cyclestock.kernels.net import days_needed
from cyclestock.kernels.order_value import value_deliveries
from cyclestock.kernels.records import TIE
from cyclestock.planning.closed_form import linear_cycle
from cyclestock.planning.dock import inflow, overflow
from cyclestock.planning.exceptions import worded
from cyclestock.planning.groups import Chunk
from cyclestock.planning.lots import Plan
from cyclestock.planning.problem import Problem, open_owners
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

_EARLY_DAYS = 14  # An open order that comes no earlier than this, or than two cycles, is ordinary.


@dataclass
class Audit:
    chunk: Chunk
    problem: Problem
    plan: Plan
    start: int

    def exceptions(self) -> list[pl.DataFrame]:
        checks = (self._stock, self._open_orders, self._terms, self._minimums, self._dock)
        return [found for check in checks for found in check() if found is not None]

    def _raise(
        self, kind: str, where: Array, items: Array | None = None, keys: tuple[str, ...] = OUTPUT_KEYS, **fields: Array
    ) -> pl.DataFrame | None:
        """An exception for each place in `where`. `items` has each place's item, unless places are items."""
        at = np.flatnonzero(where)
        if not len(at):
            return None
        rows = self.chunk.items.select(*keys, "unit_cost", "unit_margin")[at if items is None else items[at]]
        columns = [pl.Series(name, values[at]) for name, values in fields.items()]
        dated = [(c + self.start).cast(pl.Date) if c.name in ("date", "needed") else c for c in columns]
        return worded(kind, rows.hstack(dated))

    def _stock(self) -> Iterator[pl.DataFrame | None]:
        items = self.problem.items
        short, waits = items["unreached"], items["short_from"] >= items["soonest"]
        yield self._raise("unreachable_demand", (short > 0) & ~waits, date=items["short_from"], quantity=short)
        felt = (short >= items["pack"]) & (short > 0) & waits & (items["theta"] == 1)
        yield self._raise("short_before_delivery", felt, date=items["short_from"], quantity=short)
        excess = items["on_hand"] - items["safety"] - items["demand"]
        yield self._raise(
            "excess_stock", excess > np.maximum(items["pack"] - items["noise"], items["noise"]), quantity=excess
        )
        counted = self.chunk.items["on_hand"].to_numpy()
        yield self._raise("negative_stock", counted < items["on_hand"], quantity=-counted)

    def _open_orders(self) -> Iterator[pl.DataFrame | None]:
        problem, (due, quantity) = self.problem, self.problem.opens
        if not len(due):
            return
        needed = np.empty_like(due)
        for tile in problem.tiles():
            days_needed(problem.items[tile], problem.demand, problem.opens, needed)
        owner = open_owners(problem.items)
        stated = self.chunk.open_orders["delivery_date"].to_physical().to_numpy() - self.start
        fields = {"date": stated, "needed": needed, "quantity": quantity}
        yield self._raise("overdue_order", stated < 0, owner, **fields)
        felt = np.minimum(self.plan.outcomes["first_day"], problem.items["short_from"])[owner]
        late = np.maximum(needed, felt) < np.minimum(due, problem.horizon)
        late[1:] &= ~(late[:-1] & (owner[1:] == owner[:-1]))
        yield self._raise("expedite", late, owner, **fields)
        yield self._raise("cancel", (needed == problem.horizon) & (due < problem.horizon), owner, **fields)
        slack = np.maximum(np.maximum(2 * linear_cycle(problem.groups), problem.groups["cycle"]), _EARLY_DAYS)
        early = (needed < problem.horizon) & (needed - due > slack[problem.items["group"][owner]])
        saving = problem.items["holding"][owner] * quantity * (needed - due)
        yield self._raise("postpone", early, owner, **fields, value=saving)

    def _terms(self) -> Iterator[pl.DataFrame | None]:
        items, groups, outcomes = self.problem.items, self.problem.groups, self.plan.outcomes
        left, cover = outcomes["expiring"], items["cover"]
        yield self._raise("shelf_life_exceeded", left > 0, date=outcomes["expiring_day"], quantity=left, days=cover)
        cycle = groups["cycle"][items["group"]]
        capped = (cover > 0) & (cycle > cover) & (items["first_need"] < self.problem.horizon)
        saved = items["demand"] * (1 - cover / cycle.clip(1))
        yield self._raise("cycle_beyond_shelf_life", capped, days=cover, cycle=cycle, quantity=saved)
        closed = self.problem.latest[groups["calendar"], -1] < 0
        at_stake = np.bincount(items["group"], items["unreached"] * items["unit_cost"], len(groups))
        keys = tuple(name for name in OUTPUT_KEYS if name in self.chunk.groups.columns)
        yield self._raise("no_delivery_day", closed, groups["item_from"], keys, value=at_stake)

    def _minimums(self) -> Iterator[pl.DataFrame | None]:
        supplies, written = self.problem.supplies, self.plan.written
        if not len(supplies):
            return
        values = np.empty((len(supplies), written.lots.shape[1]))
        value_deliveries(self.problem.items, supplies, written, values)
        supply, k = np.nonzero(values < supplies["minimum"][:, None] * (1 - TIE))
        first, minimum = supplies["item_from"][supply], supplies["minimum"][supply]
        days = written.schedule.days[self.problem.items["group"][first], k]
        keys = OUTPUT_KEYS if "sku" in self.chunk.groups.columns else OUTPUT_KEYS[:2]
        yield self._raise(
            "below_min_order_value", k >= 0, first, keys, date=days, value=minimum - values[supply, k], minimum=minimum
        )

    def _dock(self) -> Iterator[pl.DataFrame | None]:
        if self.problem.capacity is None:
            return
        over = overflow(inflow(self.problem, self.plan.written), self.problem.capacity)
        ordered, days = self.plan.outcomes["ordered"], np.arange(len(over))
        mean_price = (ordered * self.problem.items["unit_cost"]).sum() / max(ordered.sum(), TIE)
        yield self._raise(
            "dock_overload", over > 0, 0 * days, OUTPUT_KEYS[:1], date=days, quantity=over, value=over * mean_price
        )
