"""Suppliers' terms as a tariff, and the bill for some lots under it."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.model.inputs import Orders, PlanningInputs, places_in
from cyclestock.model.records import Lots, Schedule
from cyclestock.numerics.fields import TIE, Record, record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

GOOD = record(
    weight="f8",  # Of one unit, as a share of a truck.
    volume="f8",
    break_from="i8",  # Its price breaks.
    break_to="i8",
    stock_cap="f8",  # Or infinity.
    fixed="?",  # Whether its lots must stay as they are.
)
BREAK = record(
    quantity="f8",
    price="f8",
    first_day="f8",  # Of the deliveries that it holds for. Infinite where it has no date.
    last_day="f8",
)
SUPPLY = record(
    item_from="i8",  # One supplier's items within a group.
    item_to="i8",
    minimum="f8",
    freight="f8",
    free_from="f8",
    delivery_cost="f8",  # For each truck. 0 if it shares its deliveries with other suppliers.
)
LOAD = record(
    value="f8",  # At the prices paid.
    listed="f8",  # At unit_cost, and above zero if there is any line.
    weight="f8",
    volume="f8",
)

PENALTY = 100.0
"""For each unit of money that is ordered below a minimum. It is the same however such orders are merged."""
_SOMETHING = 1e-9  # The worth of a unit without a price.

Load = tuple[float, float, float, float]
"""The fields of LOAD."""


class Tariff(NamedTuple):
    goods: Array  # [item] GOOD records
    breaks: Array  # BREAK records, by item, quantity and first day.
    supplies: Array  # SUPPLY records, of the suppliers that have any terms.


@inner
def price_of(item: Record, good: Record, breaks: Array, quantity: float, day: float) -> float:
    price: float = item.unit_cost
    for b in range(good.break_from, good.break_to):
        if quantity >= breaks[b].quantity * (1 - TIE) and breaks[b].first_day <= day <= breaks[b].last_day:
            price = breaks[b].price
    return price


@inner
def line_cost(item: Record, price: float, quantity: float, day: float) -> float:
    """Its line cost less its discount, and the holding that it saves by coming on `day` and not on day 0."""
    return item.line_cost * (quantity > 0) + quantity * (price - item.unit_cost - item.holding_cost * day)


@inner
def with_line(load: Load, item: Record, good: Record, price: float, quantity: float) -> Load:
    """A negative quantity takes the line off."""
    value, listed, weight, volume = load
    listed += quantity * (item.unit_cost + _SOMETHING)
    return value + quantity * price, listed, weight + quantity * good.weight, volume + quantity * good.volume


@inner
def load_of(loads: Array, k: int) -> Load:
    return loads[k].value, loads[k].listed, loads[k].weight, loads[k].volume


@inner
def store(loads: Array, k: int, load: Load) -> None:
    loads[k].value, loads[k].listed, loads[k].weight, loads[k].volume = load


@inner
def trucks_for(load: Load) -> float:
    return max(float(math.ceil(max(load[2], load[3]) - TIE)), 1.0)


@inner
def delivery_cost(supply: Record, load: Load) -> float:
    """Its trucks and freight, and the penalty if it is below the minimum."""
    value, listed, _, _ = load
    if listed <= 0:
        return 0.0
    cost: float = supply.delivery_cost * trucks_for(load)
    if value < supply.free_from * (1 - TIE):
        cost += supply.freight
    if value < supply.minimum * (1 - TIE):
        cost += PENALTY * listed
    return cost


@inner
def add_loads(items: Array, tariff: Tariff, s: int, lots: Lots, loads: Array) -> None:
    """loads[k] = the sum of supply s's lines in delivery k. loads: [delivery], out."""
    supply = tariff.supplies[s]
    for k in range(len(loads)):
        store(loads, k, (0.0, 0.0, 0.0, 0.0))
    for i in range(supply.item_from, supply.item_to):
        item, good = items[i], tariff.goods[i]
        for k in range(lots.schedule.counts[item.group]):
            lot = lots.quantities[i, k]
            if lot > 0:
                price = price_of(item, good, tariff.breaks, lot, lots.schedule.days[item.group, k])
                store(loads, k, with_line(load_of(loads, k), item, good, price, lot))


@kernel
def load_deliveries(items: Array, tariff: Tariff, lots: Lots, loads: Array) -> None:
    """loads: [supply, delivery] LOAD records, out."""
    for s in range(len(tariff.supplies)):
        add_loads(items, tariff, s, lots, loads[s])


@kernel
def price_lines(items: Array, tariff: Tariff, owners: Array, days: Array, quantities: Array, prices: Array) -> None:
    """Each line pays the price at the highest break it reaches. All but items are [line]; prices is out."""
    for n in range(len(owners)):
        prices[n] = price_of(items[owners[n]], tariff.goods[owners[n]], tariff.breaks, quantities[n], days[n])


class Bill(NamedTuple):
    """[group]"""

    deliveries: Array  # What they cost, with trucks and freight.
    discount: Array
    below_minimum: Array  # The value of the deliveries that miss a minimum.


def has_tariff(inputs: PlanningInputs) -> bool:
    return "first_of_supplier" in inputs.terms


def tariff_of(inputs: PlanningInputs) -> Tariff:
    """It is made once for each inputs, so it must not be changed."""
    if "tariff" not in inputs.derived:
        inputs.derived["tariff"] = _tariff_of(inputs)
    tariff: Tariff = inputs.derived["tariff"]
    return tariff


def _tariff_of(inputs: PlanningInputs) -> Tariff:
    items, terms = inputs.items, inputs.terms
    goods = np.zeros(len(items), GOOD)
    for name in ("weight", "volume", "break_from", "break_to"):
        goods[name] = terms[name]
    goods["stock_cap"] = terms.get("stock_cap", np.inf)
    # Stock that comes early to class B serves demand that was to go short, which only a minimum is worth.
    goods["fixed"] = terms.get("overridden", False) | ((items["theta"] < 1) & (terms["min_order_value"] == 0))
    starts = np.flatnonzero(terms["first_of_supplier"])
    supplies, groups = np.zeros(len(starts), SUPPLY), inputs.groups[items["group"][starts]]
    supplies["item_from"], supplies["item_to"] = starts, np.append(starts[1:], len(items))
    for field, name in (("minimum", "min_order_value"), ("freight", "freight_cost"), ("free_from", "free_from")):
        supplies[field] = terms[name][starts]
    trucks, breaks = terms["has_trucks"][starts], np.add.reduceat(goods["break_to"] - goods["break_from"], starts) > 0
    supplies["delivery_cost"] = groups["delivery_cost"] * (trucks | fills_group(inputs, supplies))
    priced = trucks | breaks | (supplies["minimum"] > 0) | (supplies["freight"] > 0)
    return Tariff(goods, breaks_of(inputs), supplies[priced])


def breaks_of(inputs: PlanningInputs) -> Array:
    """They are kept by day numbers, since a replay moves day 0."""
    breaks = inputs.rows.get("price_breaks", np.zeros(0, BREAK))
    if "dated_breaks" not in inputs.terms:
        return breaks
    breaks = breaks.copy()  # Writable, as the undated ones are, or each kernel would compile twice.
    for name in ("first_day", "last_day"):
        breaks[name] -= inputs.start
    return breaks


def groups_of(inputs: PlanningInputs, supplies: Array) -> Array:
    return inputs.items["group"][supplies["item_from"]]


def fills_group(inputs: PlanningInputs, supplies: Array) -> Array:
    """[supply] Whether no other supplier shares its group."""
    groups = inputs.groups[groups_of(inputs, supplies)]
    return (supplies["item_from"] == groups["item_from"]) & (supplies["item_to"] == groups["item_to"])


def bill(inputs: PlanningInputs, lots: Lots) -> Bill:
    """Each truck is a delivery. All of a group's suppliers without trucks share one."""
    placed, count = lots.units > 0, len(inputs.groups)
    if not has_tariff(inputs):
        return Bill(placed.sum(axis=1) * inputs.groups["delivery_cost"], np.zeros(count), np.zeros(count))
    tariff = tariff_of(inputs)
    supplies, owners = tariff.supplies, groups_of(inputs, tariff.supplies)
    loads = np.zeros((len(supplies), lots.quantities.shape[1]), LOAD)
    load_deliveries(inputs.items, tariff, lots, loads)
    values, coming = loads["value"], loads["listed"] > 0
    by_truck = inputs.terms["has_trucks"][supplies["item_from"]]
    trucks = np.ceil(np.maximum(loads["weight"], loads["volume"]) - TIE).clip(1) * coming * by_truck[:, None]
    placed[owners[by_truck]] = False
    for s in np.flatnonzero(by_truck & ~fills_group(inputs, supplies)):
        rest = inputs.items_of(owners[s : s + 1])
        placed[owners[s]] = (lots.quantities[rest[~inputs.terms["has_trucks"][rest]]] > 0).any(axis=0) & (
            lots.units[owners[s]] > 0
        )
    freight = supplies["freight"] * (coming & (values < supplies["free_from"][:, None] * (1 - TIE))).sum(axis=1)
    below = coming & (values < supplies["minimum"][:, None] * (1 - TIE))
    if inputs.open_ended:
        below &= (coming.sum(axis=1, keepdims=True) != 2) | (coming.cumsum(axis=1) == 1)
    deliveries = placed.sum(axis=1) + np.bincount(owners, trucks.sum(axis=1), count)
    costs = deliveries * inputs.groups["delivery_cost"] + np.bincount(owners, freight, count)
    return Bill(costs, _discounts(inputs, tariff, lots), np.bincount(owners, (values * below).sum(axis=1), count))


def bill_of_delivery(inputs: PlanningInputs, day: int, quantities: Array) -> Bill:
    """For one day. quantities: [item]."""
    count = len(inputs.groups)
    schedule = Schedule(np.tile(day + np.arange(2), (count, 1)), np.ones(count, np.int64))
    return bill(
        inputs, Lots(schedule, quantities[:, None].copy(), np.bincount(inputs.items["group"], quantities)[:, None])
    )


def _discounts(inputs: PlanningInputs, tariff: Tariff, lots: Lots) -> Array:
    priced = np.flatnonzero(tariff.goods["break_from"] < tariff.goods["break_to"])
    groups = inputs.items["group"][priced]
    counts = lots.schedule.counts[groups]
    items = priced.repeat(counts)
    deliveries = places_in(0 * counts, counts)
    quantities, days = lots.quantities[items, deliveries], lots.schedule.days[groups.repeat(counts), deliveries]
    saved = quantities * (inputs.items["unit_cost"][items] - prices_paid(inputs, Orders(items, days, quantities)))
    return np.bincount(groups.repeat(counts), saved, len(inputs.groups))


def prices_paid(inputs: PlanningInputs, lines: Orders) -> Array:
    """[line] For one unit; 0 if it has no price."""
    if "price_breaks" not in inputs.rows or not has_tariff(inputs):
        return inputs.items["unit_cost"][lines.item]
    items, days = lines.item.astype(np.int64), lines.day.astype(np.int64)
    prices = np.empty(len(items))
    price_lines(inputs.items, tariff_of(inputs), items, days, lines.quantity.astype(np.float64), prices)
    return prices
