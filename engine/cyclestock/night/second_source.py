"""Lines from a further source, for the sales that would be lost before the regular supplier can deliver. Ours.

A unit that is not needed by then only takes the place of a regular one, so it costs its higher price δ and its holding.
With p the worth of a sale, a pack is bought if its chance of saving one is above (δ + h τ) / p. The source can
be asked again, so that holds only for the first days. For later ones, a pack must be all but sure to be needed.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cyclestock.ingest.position import KEYS, places_among
from cyclestock.model.chunk import Chunk
from cyclestock.model.days import next_allowed
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.model.records import OpenOrders
from cyclestock.night.decide import Tonight
from cyclestock.night.shelf import Curves, cut, extended, next_due, read_item, received, short_of, until_day
from cyclestock.numerics.distribution import TINY, level_for, shape_of, shortage
from cyclestock.numerics.fields import TIE, record
from cyclestock.planning.bill import prices_paid
from cyclestock.planning.rounding import decimals, orderable, within
from cyclestock.rules.apply import DAYS_A_YEAR
from cyclestock.rules.calendars import arrivals_of_orders_on, order_days, ready_days
from cyclestock.rules.customer_orders import first_booked, has_bookings
from cyclestock.rules.discontinued import in_time
from cyclestock.rules.overrides import soonest_for
from cyclestock.rules.tariff.rule import price_steps
from cyclestock_io.arrays import Array, wrap_dates
from cyclestock_io.jit import kernel

SECOND_SOURCE = ExceptionKind(
    "second_source",
    "A line of tonight goes to one of `sources`. Value: what it is expected to gain, before its delivery's cost.",
    "{quantity} units are ordered from {source} for {date}, since the regular supplier can't deliver in time. "
    "That gains about {value} beyond their higher price.",
)
CHEAPER_SOURCE = ExceptionKind(
    "cheaper_source",
    "One of `sources` would be cheaper all year. With `previous` it is listed once. Value: a year's saving.",
    "{source} would save about {value} a year on this item, after its deliveries: consider making it the supplier.",
)

OFFER = record(
    item="i8",  # Under its regular supplier.
    day="i8",
    following="i8",  # The delivery that the next run could order.
    until="i8",
    worth="f8",  # p
    premium="f8",  # δ
    cap="f8",
    # What is found.
    quantity="f8",
    gain="f8",
    waiting="f8",  # The worth of the sales lost a day until `following`, without it.
)
_WINDOW_DAYS = 28  # That one line covers at most. What is short later is known better later.
_EARLY_DAYS, _SURE = 7, 0.75  # Chosen on half of online_retail.
_LAUNCH_BUCKETS = 2
_NOISE = 1e-9


@kernel
def size_offers(offers: Array, terms: Array, items: Array, curves: Curves, open_orders: OpenOrders, lost: bool) -> None:
    """The most that pays before an open order, the early days' end or its own. terms: [offer] The source's ITEM."""
    for n in range(len(offers)):
        offer, source = offers[n], terms[n]
        i, item = offer.item, items[offer.item]
        read_item(curves, i, max(offer.until, offer.following))
        shelf = until_day(curves, i, item, open_orders, offer.day, lost, 0.0)
        shelf = cut(shelf, 0.0) if lost else shelf
        soon = min(offer.following, next_due(shelf, item, open_orders))
        waiting = short_of(extended(shelf, curves, i, soon), False) - short_of(shelf, False)
        offer.waiting, room = offer.worth * waiting / (soon - offer.day), offer.cap - shelf.supplied + shelf.sold
        while True:
            due = next_due(shelf, item, open_orders)
            early = shelf.day < offer.day + _EARLY_DAYS
            shelf = extended(shelf, curves, i, min(due, offer.until, offer.day + _EARLY_DAYS if early else offer.until))
            centre, scale = shape_of(shelf.mean, shelf.variance)
            cost = offer.premium + item.holding_cost * (item.earliest_arrival - offer.day)
            risk = min(max(cost / (offer.worth + TINY), 1e-7 if early else _SURE), 0.999)
            need, noise = level_for(centre, scale, risk, source.pack_size) - shelf.supplied, _NOISE * shelf.mean
            quantity = orderable(source, noise, need, decimals(source, noise))
            quantity = within(source, noise, room, decimals(source, noise)) if quantity > room else quantity
            saved = shortage(centre, scale, shelf.supplied) - shortage(centre, scale, shelf.supplied + quantity)
            gain = offer.worth * saved - cost * quantity - source.line_cost
            if gain > 0 and quantity > offer.quantity:
                offer.quantity, offer.gain = quantity, gain
            if shelf.day >= offer.until:
                break
            if due <= shelf.day:
                shelf = received(shelf, open_orders.quantities[shelf.order], 1)


def offers_of(
    chunk: Chunk, tonight: Tonight, regular: PlanningInputs, further: Chunk, terms: PlanningInputs
) -> pl.DataFrame:
    """The lines that would pay for themselves, with their supplier's terms.

    `regular` has tonight's lines among its open orders. `terms` are the inputs of the `further` items.
    """
    places, next_run = places_among(further.items, chunk.items), tonight.chances.next_run
    offers, items = np.zeros(len(places), OFFER), regular.items.take(places)
    offers["item"], offers["day"] = places, terms.items["earliest_arrival"]
    offers["following"], offers["cap"] = arrivals_of_orders_on(terms, next_run), tonight.services["cap"][places]
    life = np.where(items["shelf_life_days"] > 0, items["shelf_life_days"], _WINDOW_DAYS).clip(None, _WINDOW_DAYS)
    offers["until"] = np.minimum(items["earliest_arrival"], offers["day"] + life)
    offers["worth"] = further.numbers("own_worth")
    offers["premium"] = (_prices(terms, np.ones(len(places))) - items["unit_cost"]).clip(0)
    due = offers["day"] < np.minimum(offers["following"], offers["until"])
    due &= ~_just_launched(tonight)[places]
    at = np.flatnonzero(
        due & _may_be_ordered(chunk, regular, places, next_run) & ~_decided(further, terms, chunk, next_run)
    )
    offers = offers.take(at)
    size_offers(offers, terms.items.take(at), regular.items, tonight.curves, regular.open_orders, tonight.lost)
    at, offers = at[offers["quantity"] > 0], offers.compress(offers["quantity"] > 0)
    return _as_rows(further, terms, at, offers, order_days(terms, at, offers["day"]))


def _decided(further: Chunk, terms: PlanningInputs, chunk: Chunk, next_run: int) -> Array:
    """[further item] Whether an override bars its source tonight, or gives it a line from any further one."""
    if "source_overrides" not in chunk.tables:
        return np.zeros(further.items.height, bool)
    rows = further.items.select(*KEYS, source="supplier").with_row_index("at")
    rows = rows.join(_of_tonight(chunk.tables["source_overrides"], terms.start, next_run), on=KEYS)
    rows = rows.filter((pl.col("source") == pl.col("supplier")) | (pl.col("quantity") > 0))
    return np.bincount(rows["at"].to_numpy(), minlength=further.items.height) > 0


def _of_tonight(overrides: pl.DataFrame, start: int, next_run: int) -> pl.DataFrame:
    sent, until = (pl.coalesce(name, "order_date").cast(pl.Int64) - start for name in ("order_date", "until"))
    return overrides.filter(sent < next_run, until >= 0)


def given_lines(chunk: Chunk, further: Chunk, terms: PlanningInputs, next_run: int) -> pl.DataFrame:
    """Those that overrides order tonight from these sources, unless an open order has their order date."""
    rows = _of_tonight(chunk.tables["source_overrides"], terms.start, next_run).filter(pl.col("quantity") > 0)
    rows = rows.unique([*KEYS, "supplier", "order_date", "delivery_date"])
    open_orders = chunk.open_orders.filter(pl.col("elsewhere").fill_null(True))
    rows = rows.join(open_orders, on=[*KEYS, "order_date"], how="anti")
    rows = further.items.select(*KEYS, "supplier").with_row_index("at").join(rows, on=[*KEYS, "supplier"])
    rows = rows.filter(pl.col("order_date").cast(pl.Int64) >= terms.start).sort("at", "order_date", "delivery_date")
    at, offers = rows["at"].to_numpy().astype(np.int64), np.zeros(rows.height, OFFER)
    sent, wanted = (
        (rows[name].cast(pl.Int64) - terms.start).fill_null(-1).to_numpy() for name in ("order_date", "delivery_date")
    )
    soonest = next_allowed(terms.allowed)[terms.calendars[at], ready_days(terms, sent, at).clip(0, terms.days)]
    offers["item"], offers["quantity"] = places_among(further.items, chunk.items)[at], rows["quantity"].to_numpy()
    offers["day"] = soonest_for(terms, at, sent, soonest, wanted)
    offers["until"] = offers["day"] + 1
    return _as_rows(further, terms, at, offers, sent)


def _as_rows(further: Chunk, terms: PlanningInputs, at: Array, offers: Array, sent: Array) -> pl.DataFrame:
    """`at` has each offer's place among the further items."""
    days = {
        "order_date": sent,
        "delivery_date": offers["day"],
        "covers_until": offers["until"] - 1,
    }
    shown = (
        "supplier_sku",
        "units_per_purchase_unit",
        "unit_cost",
        "delivery_cost",
        "min_order_value",
        "freight_cost",
        "free_freight_value",
    )
    return further.items.select("warehouse", "supplier", "sku", *shown)[at].with_columns(
        *(pl.Series(name, wrap_dates(day, terms.start)) for name, day in days.items()),
        **{name: offers[name] for name in ("item", "quantity", "gain", "waiting")},
        days=offers["until"] - offers["day"],
        prices=price_steps(terms, at, offers["day"]),
        value=offers["quantity"] * prices_paid(terms, Orders(at, offers["day"], offers["quantity"])),
    )


def _just_launched(tonight: Tonight) -> Array:
    """[item] Whether its forecast rests on its first days of sales alone. That is too weak for a higher price."""
    forecast, sold = tonight.forecast, tonight.forecast.fit.sold
    known = sold[:, :-_LAUNCH_BUCKETS].any(axis=1) | ~sold.any(axis=1) | forecast.given
    known |= first_booked(tonight.inputs) < tonight.inputs.days if has_bookings(tonight.inputs) else False
    return ~known if forecast.fit.adjustments is None else ~known & ~forecast.fit.adjustments.brings_demand


def _prices(terms: PlanningInputs, quantities: Array) -> Array:
    return prices_paid(terms, Orders(np.arange(len(quantities)), terms.items["earliest_arrival"], quantities))


def _may_be_ordered(chunk: Chunk, inputs: PlanningInputs, items: Array, next_run: int) -> Array:
    """[item] An override of tonight that names no supplier holds for every source, as does the item's end."""
    soonest, allowed = inputs.items["earliest_arrival"], inputs.bought[items]
    if "overrides" in chunk.tables:
        barred = _of_tonight(chunk.own_rows("overrides"), inputs.start, next_run).filter("general")
        allowed &= ~np.isin(items, barred["item"].to_numpy())
    if "last_order_day" in inputs.terms:
        allowed &= in_time(inputs, items, soonest[items])
    return allowed


def chosen_offers(offers: pl.DataFrame, regular: pl.DataFrame) -> pl.DataFrame:
    """Each item's best offer among the deliveries that go. `regular` has tonight's other lines.

    A delivery goes if its supplier comes on that day anyway. Else it must meet the minimum, gain more than it costs,
    and be urgent: waiting must lose more a day than the delivery costs over the days that it covers.
    """
    delivery = ["warehouse", "supplier", "delivery_date"]
    coming = regular.filter(pl.col("quantity") > 0).select(delivery).unique().with_columns(joins=True)
    offers = offers.join(coming, on=delivery, how="left").sort("warehouse", "supplier", "sku")
    value = pl.sum("value").over(delivery)
    freight = pl.col("freight_cost").fill_null(0) * (value < pl.col("free_freight_value").fill_null(np.inf))
    cost = pl.col("delivery_cost") + freight
    goes = pl.col("joins").is_not_null() | (
        (value >= pl.col("min_order_value").fill_null(0) * (1 - TIE))
        & (pl.sum("gain").over(delivery) > cost)
        & (pl.sum("waiting").over(delivery) * pl.max("days").over(delivery) > cost)
    )
    best = pl.col("gain").rank("ordinal", descending=True).over("item") == 1
    return offers.filter(goes).filter(best).filter(goes)


def second_sources(chunk: Chunk, chosen: pl.DataFrame) -> pl.DataFrame:
    rows = chosen.select(*KEYS, "quantity", source="supplier", date="delivery_date", value="gain")
    return SECOND_SOURCE.worded(rows.with_columns(supplier=chunk.items["supplier"].gather(chosen["item"])))


def cheaper_sources(chunk: Chunk, tonight: Tonight, further: Chunk, terms: PlanningInputs) -> Iterator[pl.DataFrame]:
    """By more than the closed form's cost of ordering the item alone."""
    places = places_among(further.items, chunk.items)
    items, rates = tonight.inputs.items.take(places), tonight.services["rate"][places]
    lots = np.maximum(rates * tonight.services["cycle"][places], 1)
    lower = prices_paid(tonight.inputs, Orders(places, items["earliest_arrival"], lots)) - _prices(terms, lots)
    alone = np.sqrt(2 * further.numbers("delivery_cost") * items["holding_cost"] * rates)
    saving = DAYS_A_YEAR * (lower * rates - alone)
    if (cheaper := saving > further.numbers("delivery_cost") + TIE).any():
        rows = further.items.select(*KEYS, supplier="own_supplier", source="supplier").with_columns(value=saving)
        yield CHEAPER_SOURCE.worded(rows.filter(cheaper))
