"""What some warehouses bring to the settling: tonight's lines, and the stock that could move."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk, sale_worth
from cyclestock.model.demand import demand_until
from cyclestock.model.exceptions import WHOLE_UNIT
from cyclestock.model.inputs import Orders, PlanningInputs, places_in
from cyclestock.night.decide import Tonight, as_orders
from cyclestock.night.project import Projection
from cyclestock.night.records import Reason
from cyclestock.numerics.fields import TIE
from cyclestock.planning.bill import breaks_of, prices_paid
from cyclestock.planning.firm import without_firm
from cyclestock.rules.customer_orders import booked, has_bookings
from cyclestock.rules.packs import whole_packs
from cyclestock.rules.store_orders import is_centre
from cyclestock_io.arrays import Array

KEYS = ["warehouse", "sku"]


class Positions(NamedTuple):
    """Each frame but `waits` has KEYS."""

    decided: Array  # Tonight's LINE records. Their `item` is a place in their batch.
    lines: pl.DataFrame  # The same, with the fields of CLAIM.
    spent: float  # The value of the open orders that were sent to outside suppliers tonight.
    waits: pl.DataFrame  # Each group's `warehouse`, and what it would lose a day by `waiting`.
    shippable: pl.DataFrame | None  # A centre's `units`.
    spare: pl.DataFrame | None = None  # Only with lanes, as is the next.
    short: pl.DataFrame | None = None


def positions_of(
    chunk: Chunk, tonight: Tonight, lines: Array, rows: pl.DataFrame, projection: Projection | None
) -> Positions:
    """`rows` are those of `sent` for the lines. Only lanes need a `projection`."""
    inputs, items, decided = without_firm(tonight.inputs), lines["item"], lines.copy()
    decided["item"] += chunk.first_item
    worth, rate = np.nan_to_num(sale_worth(chunk), nan=1.0), tonight.services["rate"]
    claims = _claims(chunk, inputs, lines, rows).with_columns(worth=worth[items], rate=rate[items])
    shippable = chunk.items[KEYS].with_columns(units=shippable_stock(inputs)) if is_centre(inputs) else None
    waits = chunk.groups[["warehouse"]].with_columns(waiting=tonight.paces["waiting"].copy())
    if projection is None:
        return Positions(decided, claims, _spent(chunk, inputs), waits, shippable)
    room = inputs.terms.get("stock_cap", np.inf) - inputs.positions()
    stocks = chunk.items[[*KEYS, "supplier", "unit_cost"]].with_columns(
        position=inputs.positions(), rate=rate, room=room, pack=inputs.items["pack_size"]
    )
    spare, short = _spare_and_short(projection, lines, stocks.with_columns(worth=worth))
    claims = claims.with_columns(room=room[items], settled=_settled(inputs)[items])
    return Positions(decided, claims, _spent(chunk, inputs), waits, shippable, spare, short)


def _settled(inputs: PlanningInputs) -> Array:
    """[item] Whether its warehouse has sent an order tonight, and so has had its turn at the lanes."""
    warehouses = inputs.items["warehouse"]
    return np.isin(warehouses, warehouses[inputs.terms.get("sent_tonight", slice(0))])


def _spent(chunk: Chunk, inputs: PlanningInputs) -> float:
    coming = Orders(inputs.open_order_items, *inputs.open_orders)
    tonight = (chunk.open_orders["order_date"].cast(pl.Int64) >= inputs.start).fill_null(False).to_numpy()
    outside = chunk.items["ships_from"].is_null().to_numpy()[coming.item]
    return float((coming.quantity * prices_paid(inputs, coming))[tonight & outside].sum())


def shippable_stock(inputs: PlanningInputs) -> Array:
    """[item] Its stock, less what booked customer orders need of it before more can come."""
    on_hand, kept = inputs.items["on_hand"].clip(0), np.zeros(len(inputs.items))
    if has_bookings(inputs):
        units = booked(inputs)
        for day in np.unique(units.day[units.day < inputs.items["earliest_arrival"][units.item]]):
            early = (units.day <= day) & (units.day < inputs.items["earliest_arrival"][units.item])
            wanted = np.bincount(units.item, units.quantity * early, len(kept))
            kept = np.maximum(kept, wanted - inputs.on_order(np.full(len(kept), day - 1)))
    return (on_hand - kept).clip(0)


def smallest_lines(inputs: PlanningInputs, lines: Orders) -> Array:
    """[line] The least that it may be cut to, short of nothing: a minimum quantity, or the break that it reaches."""
    items = inputs.items.take(lines.item)
    least = items["min_order_quantity"].copy()
    if "price_breaks" in inputs.rows:
        first, last = (inputs.terms[name][lines.item] for name in ("break_from", "break_to"))
        owners = np.repeat(np.arange(len(least)), last - first)
        breaks, days = breaks_of(inputs)[places_in(first, last)], lines.day[owners]
        reached = breaks["quantity"] * (1 - TIE) <= lines.quantity[owners]
        reached &= (breaks["first_day"] <= days) & (days <= breaks["last_day"])
        np.maximum.at(least, owners, breaks["quantity"] * reached)
    return np.minimum(whole_packs(least, items["pack_size"]), lines.quantity)


def _claims(chunk: Chunk, inputs: PlanningInputs, decided: Array, due: pl.DataFrame) -> pl.DataFrame:
    lines = as_orders(decided)
    items, least = inputs.items.take(lines.item), smallest_lines(inputs, lines)
    # What its need leaves uncovered counts the open orders that come while it lasts.
    uncovered = decided["covered"] + decided["safety_stock"] - decided["need"]
    promised = (_booked_within(inputs, lines, due) - np.maximum(decided["projected"], uncovered)).clip(0)
    terms = chunk.items["ships_from", "min_order_value", "free_freight_value", "freight_cost"][lines.item]
    rows = due[[*KEYS, "supplier", "order_date", "delivery_date", "quantity", "unit_cost", "position"]].hstack(terms)
    return rows.with_columns(
        price=due["value"] / due["quantity"],
        pack=items["pack_size"],
        least=least,
        **{name: decided[name] for name in ("stock", "centre", "scale")},
        surplus=decided["projected"] - decided["safety_stock"].clip(0),
        booked=np.minimum(
            np.maximum(whole_packs(promised, items["pack_size"]), least * (promised > 0)), lines.quantity
        ),
        overridden=decided["reason"] == Reason.OVERRIDE,
        line_cost=items["line_cost"],
        delivery_cost=inputs.groups["delivery_cost"][items["group"]],
    )


def _booked_within(inputs: PlanningInputs, lines: Orders, due: pl.DataFrame) -> Array:
    """[line] The booked units that are due by the last day that it covers."""
    if not has_bookings(inputs):
        return np.zeros(len(lines.item))
    units, until = booked(inputs), due["covers_until"].to_physical().to_numpy() - inputs.start
    keys, totals = units.item << 32 | units.day, np.append(0, np.cumsum(units.quantity))
    first, early, last = (np.searchsorted(keys, lines.item << 32 | days) for days in (0, lines.day, until + 1))
    unserved = (totals[early] - totals[first] - inputs.items["on_hand"][lines.item]).clip(0)
    return unserved + totals[last] - totals[early]


def _spare_and_short(projection: Projection, lines: Array, stocks: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """At the forecast: the stock beyond the safety stock and all demand until a cycle after an item's soonest
    delivery; and what is short in that time before its first new order comes, if it is still in the range.
    """
    tonight = projection.tonight
    soonest, cycles = tonight.inputs.items["earliest_off_cycle"], np.ceil(tonight.services["cycle"])
    until = np.minimum(soonest + cycles, tonight.inputs.days).astype(np.int64)
    arrivals = np.minimum(projection.inputs.items["earliest_arrival"], until)
    np.minimum.at(arrivals, lines["item"], lines["day"])
    inputs = tonight.inputs.with_items(earliest_arrival=arrivals)
    items, (kept, short, since) = inputs.items, np.empty((3, len(arrivals)))
    for groups in tonight.forecast.chunks(np.arange(len(inputs.groups))):
        problem = tonight.forecast.pose(inputs.select(groups))
        needs, own = problem.demand.needs, problem.inputs.places
        kept[own] = demand_until(problem.demand, slice(None), until[own])
        short[own], since[own] = needs["unreachable"], needs["short_from"]
    spare = items["on_hand"] - tonight.services["safety_stock"].clip(0) - kept
    spare[lines["item"]] = 0
    if "sent_tonight" in inputs.terms:
        spare[inputs.terms["sent_tonight"]] = 0
    giving = stocks.with_columns(spare=spare, on_hand=items["on_hand"], holding=items["holding_cost"])
    wanting = stocks.with_columns(short=short, since=since, until=arrivals)
    return giving.filter(spare >= WHOLE_UNIT), wanting.filter((short >= WHOLE_UNIT) & inputs.bought & ~_settled(inputs))
