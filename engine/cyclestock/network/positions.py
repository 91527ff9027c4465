"""What a planned chunk brings to the settling: tonight's lines, and the stock that could move."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.kernels.records import TIE
from cyclestock.model.audit import Audit
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import WHOLE_UNIT
from cyclestock.model.firm import firm_lines
from cyclestock.model.inputs import Orders, PlanningInputs, places_in
from cyclestock.model.tariff import breaks_of
from cyclestock.policies.paper.method import Solution
from cyclestock.rules.customer_orders import booked, has_bookings
from cyclestock.rules.packs import whole_packs
from cyclestock.rules.store_orders import is_centre
from cyclestock_io.arrays import Array

KEYS = ["warehouse", "sku"]
LOGISTIC = np.sqrt(3) / np.pi  # Its scale, in deviations.


class Positions(NamedTuple):
    """Each has KEYS."""

    lines: pl.DataFrame  # Tonight's, with the fields of CLAIM.
    shippable: pl.DataFrame | None  # A centre's `units`.
    spare: pl.DataFrame | None  # Only with lanes, as is the next.
    short: pl.DataFrame | None


def positions_of(
    chunk: Chunk, solution: Solution, lines: Orders, due: pl.DataFrame, variance: Array, cycles: Array | None
) -> Positions:
    """`due` has the rows of `with_reasons` for these lines. variance, cycles: [item], the cycles only with lanes."""
    audit, inputs = Audit(chunk, solution.problem, solution.plan), solution.problem.inputs
    worth, rate = np.nan_to_num(audit.sale_worth, nan=1.0), solution.problem.demand.needs["total"] / inputs.days
    claims = _claims(chunk, inputs, lines, due).with_columns(
        worth=worth[lines.item], rate=rate[lines.item], scale=LOGISTIC * np.sqrt(variance[lines.item])
    )
    shippable = chunk.items[KEYS].with_columns(units=shippable_stock(inputs)) if is_centre(inputs) else None
    if cycles is None:
        return Positions(claims, shippable, None, None)
    room = inputs.terms.get("stock_cap", np.inf) - inputs.positions()
    items = chunk.items[[*KEYS, "supplier", "unit_cost"]].with_columns(
        position=inputs.positions(), rate=rate, room=room, pack=inputs.items["pack_size"]
    )
    short = _short(audit, items.with_columns(worth=worth))
    return Positions(claims.with_columns(room=room[lines.item]), shippable, _spare(audit, items, lines, cycles), short)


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
    items = inputs.items[lines.item]
    least = items["min_order_quantity"].copy()
    if "price_breaks" in inputs.rows:
        first, last = (inputs.terms[name][lines.item] for name in ("break_from", "break_to"))
        owners = np.repeat(np.arange(len(least)), last - first)
        breaks, days = breaks_of(inputs)[places_in(first, last)], lines.day[owners]
        reached = breaks["quantity"] * (1 - TIE) <= lines.quantity[owners]
        reached &= (breaks["first_day"] <= days) & (days <= breaks["last_day"])
        np.maximum.at(least, owners, breaks["quantity"] * reached)
    return np.minimum(whole_packs(least, items["pack_size"]), lines.quantity)


def _claims(chunk: Chunk, inputs: PlanningInputs, lines: Orders, due: pl.DataFrame) -> pl.DataFrame:
    items, least = inputs.items[lines.item], smallest_lines(inputs, lines)
    reasons = {name: due[name].to_numpy() for name in ("forecast", "safety_stock", "need", "projected")}
    # What its need leaves uncovered counts the open orders that come while it lasts.
    stock = np.maximum(
        reasons["projected"], (reasons["forecast"] + reasons["safety_stock"] - reasons["need"]) * (items["theta"] == 1)
    )
    firm = firm_lines(inputs)
    firm = firm[firm["order_day"] >= 0]
    promised = (_booked_within(inputs, lines, due) - stock).clip(0)
    terms = chunk.items["ships_from", "min_order_value", "free_freight_value", "freight_cost"][lines.item]
    rows = due[[*KEYS, "supplier", "order_date", "delivery_date", "quantity", "unit_cost", "position"]].hstack(terms)
    return rows.with_columns(
        price=due["value"] / due["quantity"],
        pack=items["pack_size"],
        least=least,
        stock=stock,
        mean=reasons["forecast"],
        surplus=reasons["projected"] - reasons["safety_stock"].clip(0),
        booked=np.minimum(
            np.maximum(whole_packs(promised, items["pack_size"]), least * (promised > 0)), lines.quantity
        ),
        overridden=np.isin(lines.item << 32 | lines.day, firm["item"] << 32 | firm["day"]),
        adjustable=~inputs.terms.get("overridden", np.zeros(len(inputs.items), bool))[lines.item],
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


def _spare(audit: Audit, items: pl.DataFrame, lines: Orders, cycles: Array) -> pl.DataFrame:
    """Stock beyond the safety stock and all demand until a cycle after its soonest delivery."""
    problem, own = audit.problem, audit.problem.items
    until = np.minimum(own["earliest_off_cycle"] + cycles, problem.horizon).astype(np.int64)
    spare = own["on_hand"] - own["safety_stock"].clip(0) - problem.demand.curves[problem.demand.needs["row"], until]
    spare[lines.item] = 0
    rows = items.with_columns(spare=spare, on_hand=own["on_hand"], holding=own["holding_cost"])
    return rows.filter(spare >= WHOLE_UNIT)


def _short(audit: Audit, items: pl.DataFrame) -> pl.DataFrame:
    """What is short before a new order can come, of the items that are still in the range."""
    needs, own = audit.problem.demand.needs, audit.problem.items
    rows = items.with_columns(short=needs["unreachable"], since=needs["short_from"], until=own["earliest_arrival"])
    return rows.filter((needs["unreachable"] >= WHOLE_UNIT) & audit.problem.inputs.bought)
