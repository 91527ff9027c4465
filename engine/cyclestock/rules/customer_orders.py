"""Customer orders: booked units consume the demand of their week, fall on their own day, and are never given up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon, booking_weeks
from cyclestock.model.demand import Added, Consumed, DemandSource, units_of
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.records import OpenOrders
from cyclestock.numerics.fields import NOISE, record
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.firm import as_searched
from cyclestock.planning.plan import lines_before
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


class Shipments(NamedTuple):
    """[part] Room for each booking, each open order, and one more for each item."""

    item: Array
    day: Array
    quantity: Array
    due: Array


@inner
def _put(shipments: Shipments, count: int, item: int, day: int, quantity: float, due: int) -> int:
    shipments.item[count], shipments.day[count] = item, day
    shipments.quantity[count], shipments.due[count] = quantity, due
    return count + 1


@kernel
def ship_in_turn(
    items: Array, open_orders: OpenOrders, owners: Array, days: Array, quantities: Array, shipments: Shipments
) -> int:
    """Cut the bookings before each item's first new order up among its stock, its open orders and that order. Ours.

    owners, days, quantities: [booking], by item and day. Returns the number of parts.
    """
    count = begin = 0
    while begin < len(owners):
        i, end, early = owners[begin], begin, 0.0
        item = items[i]
        while end < len(owners) and owners[end] == i:
            early += quantities[end] * (days[end] < item.earliest_arrival)
            end += 1
        waits, left, arrival, order = early > item.on_hand * (1 + NOISE), item.on_hand, 0, item.open_from
        for n in range(begin, end):
            wanted, waiting = quantities[n], waits and days[n] < item.earliest_arrival
            while waiting and arrival < item.earliest_arrival and wanted - left > NOISE * early:
                if left > NOISE * early:
                    count = _put(shipments, count, i, max(days[n], arrival), left, days[n])
                    wanted, left = wanted - left, 0.0
                arrival = item.earliest_arrival
                if order < item.open_to:
                    arrival = min(open_orders.days[order], arrival)
                    left, order = left + open_orders.quantities[order], order + 1
            count = _put(shipments, count, i, max(days[n], arrival) if waiting else days[n], wanted, days[n])
            left -= wanted
        begin = end
    return count


BOOKING = record(item="i8", day="i8", quantity="f8")  # `item` is a place in the chunk.

LATE = ExceptionKind(
    "late_customer_order",
    "Stock and open orders can't serve booked units on their day, and no new order comes in time. They stay a need.",
    "{quantity} booked units, the first due on {date}, can't be shipped on time: "
    "find a faster source or agree on a later day.",
    lost_sales=True,
)


class CustomerOrders(Rule):
    name = "customer_orders"
    kinds = (LATE,)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if self.name not in chunk.tables:
            return RuleInputs()
        day = (pl.col("date").cast(pl.Int64) - horizon.start).clip(0)
        rows = chunk.own_rows(self.name).select("item", "quantity", day=day).filter(pl.col("day") < horizon.days)
        rows = rows.sort("item", "day", "quantity")
        bookings = np.zeros(rows.height, BOOKING)
        for name in rows.columns:
            bookings[name] = rows[name].to_numpy()
        return RuleInputs(rows={"bookings": bookings, "booking_weeks": booking_weeks(horizon)})

    def commit(self, inputs: PlanningInputs) -> PlanningInputs:
        """An item with booked units plans no shortage."""
        if not has_bookings(inputs):
            return inputs
        return inputs.with_items(theta=np.where(first_booked(inputs) < inputs.days, 1, inputs.items["theta"]))

    def exceptions(self, audit: Audit) -> Found:
        if not has_bookings(audit.problem.inputs) or audit.problem.assumptions.backorder:
            return
        inputs = as_searched(audit.problem).inputs
        shipped, due = shipments(inputs)
        late = shipped.day > due
        first = np.full(len(inputs.items), inputs.days)
        np.minimum.at(first, shipped.item[late], due[late])
        units = np.bincount(shipped.item, shipped.quantity * late, len(first))
        if "last_order_day" in inputs.terms:
            unbought, since = _beyond_last_order(audit)
            units, first = np.maximum(units, unbought), np.minimum(first, since)
        yield audit.flag(LATE, units > 0, date=first, quantity=units)


def _beyond_last_order(audit: Audit) -> tuple[Array, Array]:
    """[item] The booked units beyond all that it gets by its `no_orders_after`, and the day of the first."""
    inputs, count = audit.problem.inputs, len(audit.problem.items)
    units, lines = booked(inputs), lines_before(audit.problem, audit.plan.lots, inputs.days)[0]
    supply = inputs.items["on_hand"] + np.bincount(lines.item, lines.quantity, count)
    supply += np.bincount(inputs.open_order_items, inputs.open_orders.quantities, count)
    before = np.cumsum(units.quantity) - units.quantity
    wanted = before + units.quantity - before[np.searchsorted(units.item, units.item)]
    ending = inputs.terms["last_order_day"] < inputs.start + inputs.days
    short = ending[units.item] & (wanted * (1 - NOISE) > supply[units.item])
    most, first = np.zeros(count), np.full(count, inputs.days)
    np.maximum.at(most, units.item[short], (wanted - supply[units.item])[short])
    np.minimum.at(first, units.item[short], units.day[short])
    return most, first


def has_bookings(inputs: PlanningInputs) -> bool:
    return "bookings" in inputs.rows


def without_bookings(inputs: PlanningInputs) -> PlanningInputs:
    return replace(inputs, rows={name: rows for name, rows in inputs.rows.items() if name != "bookings"})


def booked(inputs: PlanningInputs) -> Orders:
    """Its items' booked units, by item and day."""
    return units_of(_all_booked(inputs), inputs.places, inputs.days)


def _all_booked(inputs: PlanningInputs) -> Orders:
    return Orders(*(inputs.rows["bookings"][name] for name in Orders._fields))


def first_booked(inputs: PlanningInputs) -> Array:
    """[item] The day of its first booked units, or T."""
    units, first = booked(inputs), np.full(len(inputs.items), inputs.days)
    np.minimum.at(first, units.item, units.day)
    return first


def with_bookings(source: DemandSource, inputs: PlanningInputs, settings: Settings) -> DemandSource:
    """Each week's demand becomes the greater of the source's and what is booked."""
    if not has_bookings(inputs):
        return source
    units = booked(inputs)
    if settings.unmet_demand != "backorder":
        units, due = shipments(inputs)
        units = units._replace(day=np.where(units.day < inputs.days, units.day, due))  # What never leaves is short.
    left = Consumed(source, _all_booked(inputs), inputs.rows["booking_weeks"])
    return Added(left, units._replace(item=inputs.places[units.item]))


def shipments(inputs: PlanningInputs) -> tuple[Orders, Array]:
    """The booked units on the days that they can leave, by item, and the day that each was due.

    Those that stock can't serve would count as lost, and never be bought. So they wait for the goods.
    """
    units = booked(inputs)
    room = len(units.item) + len(inputs.open_orders.days) + len(inputs.items)
    parts = Shipments(*(np.empty(room, kind) for kind in (np.int64, np.int64, np.float64, np.int64)))
    count = ship_in_turn(inputs.items, inputs.open_orders, *units, parts)
    return Orders(*(column[:count] for column in parts[:3])), parts.due[:count]
