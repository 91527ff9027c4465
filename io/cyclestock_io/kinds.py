"""Every kind of exception, with its message. A message's fields are columns of the rows that raise it."""

from typing import NamedTuple


class ExceptionKind(NamedTuple):
    doc: str
    message: str


KINDS = {
    "unreachable_demand": ExceptionKind(
        "Demand that stock and open orders can't serve and no new order can reach. Value: its margin, else its cost.",
        "Stock runs out on {date} and {quantity} units are short before any new order can arrive: "
        "find a faster source or warn the customers.",
    ),
    "short_before_delivery": ExceptionKind(
        "`replenish` expects a shortage before the next scheduled delivery, but too small to pay for an extra one.",
        "Stock should run out on {date}, leaving {quantity} units short until the next scheduled delivery: "
        "order off the cycle if this item matters more than its fill_rate says.",
    ),
    "missing_order": ExceptionKind(
        "An order of the previous run is neither open nor seemingly delivered. It is planned again if needed.",
        "The last run's order of {quantity} for {date} is neither open nor in stock: "
        "if it was sent, add it to open_orders and run again, or it may be doubled.",
    ),
    "no_history": ExceptionKind(
        "An item has no sales to forecast from.",
        "This item has no sales in the history, so nothing is forecast: give it a safety_stock or your own demand.",
    ),
    "no_forecast": ExceptionKind(
        "An item has sales in `history`, but no row in the `demand` given to `replenish`.",
        "This item has sold, but your forecast has no demand for it: add it, with 0 if that is meant.",
    ),
    "dropped_returns": ExceptionKind(
        "Returns in `history` exceed all the sales before them.",
        "{quantity} returned units match no earlier sale and are ignored: check the history.",
    ),
    "expedite": ExceptionKind(
        "An open order is due after a shortage or a new order of its item.",
        "The open order of {quantity} due on {date} is needed from {needed}: ask the supplier to bring it forward.",
    ),
    "postpone": ExceptionKind(
        "An open order comes more than 14 days and two cycles before it is needed. Value: the holding cost saved.",
        "The open order of {quantity} due on {date} is not needed until {needed}: ask the supplier to postpone it.",
    ),
    "cancel": ExceptionKind(
        "An open order is not needed within the horizon.",
        "The open order of {quantity} due on {date} is not needed within the horizon: cancel it if you can.",
    ),
    "overdue_order": ExceptionKind(
        "An open order was due before `start`. It counts as arriving at `start`.",
        "The open order of {quantity} was due on {date} and is counted on from the first day: confirm or close it.",
    ),
    "excess_stock": ExceptionKind(
        "Stock on hand is a pack or more beyond the horizon's demand and the safety stock.",
        "{quantity} units on hand are beyond the horizon's demand: sell, return or move them.",
    ),
    "negative_stock": ExceptionKind(
        "Stock is below zero and unmet demand is lost. It counts as zero.",
        "Stock is booked at -{quantity} and is taken as zero: count it and correct the books.",
    ),
    "below_min_order_value": ExceptionKind(
        "No merging or pulling forward brings a delivery to `min_order_value`. Value: what is missing.",
        "The delivery of {date} is {value} below the minimum of {minimum}, and no other demand can join it: "
        "top it up or ask for a waiver.",
    ),
    "shelf_life_exceeded": ExceptionKind(
        "A pack, a minimum or closed days make a lot outlast `max_cover_days`. The worst lot is shown.",
        "{quantity} units delivered by {date} will outlast the shelf life of {days} days: "
        "ask for a smaller pack or minimum, or more delivery days.",
    ),
    "cycle_beyond_shelf_life": ExceptionKind(
        "A fixed `cycle_days` is cut to an item's `max_cover_days`. Value: what would have expired.",
        "The fixed cycle of {cycle} days was shortened to this item's shelf life of {days}: correct one of them.",
    ),
    "no_delivery_day": ExceptionKind(
        "`delivery_days` and `closures` leave a group no day in the horizon.",
        "Nothing can be ordered, as no day of the horizon allows a delivery: check delivery_days and closures.",
    ),
    "dock_overload": ExceptionKind(
        "A day's inflow can't be brought within `receiving_capacity`.",
        "{quantity} units more than the dock can take must arrive on {date}: add a shift or split the deliveries.",
    ),
    "no_warehouse": ExceptionKind(
        "An item names no warehouse, and occurs in none of several.",
        "This item names no warehouse and occurs in none, so it is not planned: give it a warehouse.",
    ),
    "bad_row": ExceptionKind('An item was left out under `bad_rows = "skip"`.', "Not planned: {fault}"),
}
