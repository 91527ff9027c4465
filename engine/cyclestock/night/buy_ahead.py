"""A coming change of price. Ours.

Before a rise of δ, the last line at the old price also takes the unit that sells t days after its cycle if

    δ > h t + (price + δ) P(it is unsold at the horizon's end)

Before a cut, a delivery covers only the days until then.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import Orders, PlanningInputs, places_in
from cyclestock.night.records import CUTS, Reason
from cyclestock.night.shelf import Curves, mean_at, read_item, variance_at
from cyclestock.numerics.distribution import shape_of
from cyclestock.numerics.fields import TIE
from cyclestock.planning.bill import breaks_of, prices_paid
from cyclestock.planning.rounding import decimals, within
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

BUY_AHEAD = ExceptionKind(
    "buy_ahead",
    "A line of tonight is raised before its price rises. Value: the saving, less holding and the risk of not selling.",
    "{quantity} more units are bought before the price rises, which saves about {value}: make room for them.",
)
_NOISE = 1e-9


class Changes(NamedTuple):
    """[line] The next change of its price, which is by the day of delivery."""

    day: Array  # Or T.
    price: Array  # Until then.
    rise: Array
    lasts_until: Array  # When it is as low again, or T.


def coming_changes(inputs: PlanningInputs, services: Array, lines: Array) -> Changes:
    """For a line of the item's usual size."""
    item, horizon = lines["item"], inputs.days
    usual = np.maximum(services["rate"][item] * (lines["until"] - lines["day"]), inputs.items["pack_size"][item]).clip(
        1
    )
    price = prices_paid(inputs, Orders(item, lines["day"], usual))
    first, last = (inputs.terms[name][item] for name in ("break_from", "break_to"))
    breaks, owner = breaks_of(inputs)[places_in(first, last)], np.tile(np.repeat(np.arange(len(item)), last - first), 2)
    days = np.append(breaks["first_day"], breaks["last_day"] + 1)
    coming = (days > lines["day"][owner]) & (days < horizon)
    owner, days = owner[coming], days[coming].astype(np.int64)
    prices = prices_paid(inputs, Orders(item[owner], days, usual[owner]))
    day, lasts_until = np.full((2, len(item)), horizon)
    np.minimum.at(day, owner, np.where(prices != price[owner], days, horizon))
    np.minimum.at(lasts_until, owner, np.where((prices <= price[owner]) & (days > day[owner]), days, horizon))
    rise = (prices_paid(inputs, Orders(item, day, usual)) - price) * (day < horizon)
    return Changes(day, price, rise, lasts_until)


def _by_delivery(inputs: PlanningInputs, lines: Array, amounts: Array) -> Array:
    """[line] Its delivery's total."""
    _, delivery = np.unique(inputs.items["group"][lines["item"]] << 32 | lines["day"], return_inverse=True)
    return np.bincount(delivery, amounts)[delivery]


def _pays_a_delivery(inputs: PlanningInputs, lines: Array, savings: Array) -> Array:
    costs = inputs.groups["delivery_cost"][inputs.items["group"][lines["item"]]]
    return (savings > 0) & (_by_delivery(inputs, lines, savings) > costs)


def shorten_before_cuts(inputs: PlanningInputs, services: Array, lines: Array, changes: Changes) -> None:
    """Only where most of a delivery gets cheaper, since a few items that run out don't bring the next one forward."""
    until, own = np.maximum(changes.day, lines["following"]), services.take(lines["item"])
    savings = (-changes.rise).clip(0) * own["rate"] * (lines["until"] - until).clip(0) * ~own["on_timetable"]
    stakes = own["price"] * own["rate"]
    most = _by_delivery(inputs, lines, stakes * (savings > 0)) > _by_delivery(inputs, lines, stakes) / 2
    lines["until"] = np.where(most & _pays_a_delivery(inputs, lines, savings), until, lines["until"])


@kernel
def find_offers(lines: Array, items: Array, curves: Curves, changes: Changes, quantities: Array) -> None:
    """Each line's quantity if it is the last at the old price, and its `saving`. Both are [line], out."""
    for n in range(len(lines)):
        line, rise = lines[n], changes.rise[n]
        i, item, quantities[n] = line.item, items[line.item], line.quantity
        if rise <= 0 or changes.day[n] > line.until:
            continue
        read_item(curves, i, curves.days)
        centre, scale = shape_of(mean_at(curves, i, curves.days), variance_at(curves, i, curves.days))
        base, wanted, saving = mean_at(curves, i, line.until), line.need, 0.0
        for day in range(line.until, changes.lasts_until[n]):
            sold = mean_at(curves, i, day + 1)
            unsold = 1 / (1 + math.exp(min((centre - sold - line.safety_stock) / scale, 50.0)))
            gain = rise - item.holding_cost * (day + 0.5 - line.until) - (changes.price[n] + rise) * unsold
            if gain <= 0:
                break
            more = min(line.need + sold - base, line.most)
            saving += gain * max(more - max(wanted, line.quantity), 0.0)
            wanted = max(wanted, more)
        noise = _NOISE * (base + abs(wanted))
        quantity = within(item, noise, wanted, decimals(item, noise))
        if quantity > line.quantity and saving > item.line_cost * (line.quantity == 0):
            quantities[n], line.saving = quantity, saving * (quantity - line.quantity) / (wanted - line.quantity)


def offers_of(inputs: PlanningInputs, curves: Curves, lines: Array, changes: Changes) -> Array:
    """[line] Its quantity with the units bought ahead. A last chance that they pay for gets a reason."""
    find_offers(lines, inputs.items, curves, changes, quantities := np.empty(len(lines)))
    last_chance = (changes.day <= lines["following"]) & (changes.rise > 0)
    savings = (lines["saving"] + changes.rise * lines["quantity"]) * last_chance
    lines["reason"][_pays_a_delivery(inputs, lines, savings) & (lines["reason"] == Reason.NONE)] = Reason.PRICE_RISE
    return quantities


def take_offers(lines: Array, offers: Array) -> None:
    """For the timed lines."""
    taken = (lines["reason"] != Reason.NONE) & (lines["saving"] > 0)
    lines["buy_ahead"] = (offers - lines["quantity"]) * taken
    lines["quantity"] = np.where(taken, offers, lines["quantity"])


def bought_ahead(lines: Array, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """`rows` are those of `sent`. What a later step has cut was bought ahead first."""
    at = np.flatnonzero(lines["buy_ahead"] > 0)
    own = lines.take(at)
    left = own["buy_ahead"] + sum(own[step].clip(None, 0) for step in ("trucks", *CUTS))
    figures = {"quantity": left, "value": own["saving"] * left / own["buy_ahead"]}
    if (left > TIE).any():
        found = rows[at].select("warehouse", "supplier", "sku", date="delivery_date").with_columns(**figures)
        yield BUY_AHEAD.worded(found.filter(left > TIE))
