"""A centre's demand from its stores: their planned orders, each on its order day.

Those orders are known, so its safety stock is for the stores' pooled forecast error, around their steady rate.
An order that finds the centre empty is not lost. It waits for the goods, unless it is for a peak that will pass.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.demand import DemandSource, Totals, by_day, daily
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.model.inputs import PlanningInputs, places_in
from cyclestock.planning.audit import Audit, Found
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

FIGURES = ("store_rate", "store_noise", "store_drift", "store_shared", "store_later", "store_stake")
"""Terms that add up over stores: daily demand; a and b of its variance a t + b t² over t days; √b; daily
demand in the weeks after those of the first; and daily demand times the price of a lost sale."""

# Of two stores' lasting errors, which share a season and a market. Their daily noise is taken as independent.
_CORRELATION = 0.25
_PEAK = 2  # Stores that will soon sell this many times less won't want all that they are waiting for.

LATE = ExceptionKind(
    "late_store_order",
    "A centre's stock and open orders can't serve its stores' planned orders, and no new order comes in time.",
    "Stores will order {quantity} units more than this centre can ship before {date}: "
    "find a faster source, or expect them to be rationed.",
    lost_sales=True,
)


class StoreOrders(Rule):
    name = "store_orders"
    kinds = (LATE,)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if self.name not in chunk.tables:
            return RuleInputs()
        needs, keys = chunk.tables[self.name], ["warehouse", "sku"]
        rows = needs.select(*keys, *FIGURES, store_row=pl.int_range(pl.len()))
        rows = chunk.items[keys].join(rows, on=keys, how="left", maintain_order="left")
        terms = {name: rows[name].fill_null(0).to_numpy() for name in FIGURES}
        terms["store_row"] = rows["store_row"].fill_null(-1).to_numpy()
        return RuleInputs(terms=terms, rows={self.name: needs["units"].to_numpy()})

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        """An item that stores count on plans no shortage."""
        if not is_centre(inputs):
            return inputs
        return inputs.with_items(theta=np.where(supplies_stores(inputs), 1, inputs.items["theta"]))

    def exceptions(self, audit: Audit) -> Found:
        inputs = audit.problem.inputs
        if not is_centre(inputs):
            return
        arrivals, on_hand = inputs.items["earliest_off_cycle"], inputs.items["on_hand"]
        soon = int((arrivals * (arrivals < inputs.days)).max()) + 1
        asked = _asked(inputs, np.arange(len(arrivals)), soon)
        late = (asked * (np.arange(soon) < arrivals[:, None])).sum(axis=1) - on_hand - inputs.on_order(arrivals - 1)
        listed = (late >= WHOLE_UNIT) & (arrivals < inputs.days) & audit.worth_acting(late * audit.sale_worth)
        yield audit.flag(LATE, listed, date=arrivals, quantity=late)


def is_centre(inputs: PlanningInputs) -> bool:
    return "store_row" in inputs.terms


def with_store_orders(inputs: PlanningInputs, taken: Array, figures: Array, units: Array) -> PlanningInputs:
    """As the rule would read them. taken: [item]. figures: [item, figure]. units: [item, day]."""
    rows = np.where(taken, np.arange(len(taken)), -1)
    inputs = inputs.with_terms(store_row=rows, **dict(zip(FIGURES, figures.T, strict=True)))
    return StoreOrders().commit(replace(inputs, rows={**inputs.rows, StoreOrders.name: units}))


def supplies_stores(inputs: PlanningInputs) -> Array:
    """[item]"""
    return inputs.terms["store_row"] >= 0 if is_centre(inputs) else np.zeros(len(inputs.items), bool)


def store_rates(inputs: PlanningInputs) -> Array | float:
    return inputs.terms.get("store_rate", 0.0)


def pooled_variance(inputs: PlanningInputs, items: Array, days: Array) -> Array:
    """[item, day] Of its stores' demand over so many days."""
    noise, drift, shared = (inputs.terms[name][items, None] for name in ("store_noise", "store_drift", "store_shared"))
    return (noise + ((1 - _CORRELATION) * drift + _CORRELATION * shared**2) * days) * days


def steadily(inputs: PlanningInputs) -> PlanningInputs:
    """With the stores' steady rate in place of their orders."""
    return replace(inputs, rows={name: rows for name, rows in inputs.rows.items() if name != StoreOrders.name})


class WithStoreOrders(NamedTuple):
    """A centre's own demand, and what it ships."""

    source: DemandSource
    inputs: PlanningInputs

    def totals(self, items: Array, days: int) -> Totals:
        demand, own = daily(self.source, items, days), np.searchsorted(self.inputs.places, items)
        if StoreOrders.name not in self.inputs.rows:
            return by_day(demand + self.inputs.terms["store_rate"][own, None])
        return by_day(demand + _shipped(self.inputs, own, demand))


def _asked(inputs: PlanningInputs, items: Array, days: int) -> Array:
    """[item, day]"""
    rows = inputs.terms["store_row"][items]
    if not len(inputs.rows[StoreOrders.name]):  # No store gets anything from it.
        return np.zeros((len(rows), inputs.days))[:, :days]
    asked = inputs.rows[StoreOrders.name][rows, :days]
    asked[rows < 0] = 0
    return asked


def _shipped(inputs: PlanningInputs, own: Array, sales: Array) -> Array:
    """[item, day] The stores' orders, each put off until stock, an open order or the earliest arrival can serve it."""
    units, items = _asked(inputs, own, sales.shape[1]), inputs.items[own]
    arrivals = items["earliest_arrival"] * (items["earliest_arrival"] < inputs.days)
    days = min(int(arrivals.max()) + 1, units.shape[1])
    supply = -sales[:, :days]
    supply[:, 0] += items["on_hand"]
    owners = np.repeat(np.arange(len(own)), items["open_to"] - items["open_from"])
    due, coming = (column[places_in(items["open_from"], items["open_to"])] for column in inputs.open_orders)
    np.add.at(supply, (owners[due < days], due[due < days]), coming[due < days])
    free = np.where(np.arange(days) < arrivals[:, None], supply.cumsum(axis=1).clip(0), np.inf)
    free = np.minimum.accumulate(free[:, ::-1], axis=1)[:, ::-1]
    asked = units[:, :days].cumsum(axis=1)
    waiting = (asked > free).any(axis=1)
    served = np.minimum(asked, free)
    lapsed = (asked - served)[np.arange(len(own)), (arrivals - 1).clip(0, days - 1)] * (1 - _lasting(inputs, own))
    served -= lapsed[:, None] * np.isinf(free)
    units[waiting, :days] = np.diff(served[waiting], prepend=0)
    return units


def _lasting(inputs: PlanningInputs, own: Array) -> Array:
    """[item] The share of its waiting orders that stores will still want."""
    now, later = inputs.terms["store_rate"][own], _PEAK * inputs.terms["store_later"][own]
    return np.divide(later, now, out=np.ones(len(own)), where=later < now)
