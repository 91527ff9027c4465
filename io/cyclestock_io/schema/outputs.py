"""The tables that a run writes."""

from dataclasses import replace

from cyclestock_io.schema.base import (
    SKU,
    SUPPLIER,
    WAREHOUSE,
    Column,
    Table,
)
from cyclestock_io.schema.inputs import DEMAND, INPUTS, terms

OUTPUT_KEYS = ("warehouse", "supplier", "sku")
"""What output rows are sorted by."""
_ITEM_KEYS = (WAREHOUSE, SUPPLIER, SKU)
_GROUP_KEYS = (WAREHOUSE, SUPPLIER, Column("sku", "key", "Null unless items are grouped by SKU."))
_HOLDING = Column("cost_holding", "number", "Holding cost over the horizon.")
_SHORTAGE = Column("cost_shortage", "number", "Shortage penalty over the horizon.")

_OUTPUTS = (
    Table(
        "orders",
        "Every order line of the horizon.",
        (
            *_ITEM_KEYS,
            Column("order_date", "date", "The day to send it."),
            Column("delivery_date", "date", "The day at whose start it arrives."),
            Column("quantity", "number", "Units, always above zero."),
            Column("value", "number", "quantity × the price paid; null without a unit cost."),
            Column(
                "delivery_day", "number", "Only with `continuous`: days from `start`, with the fraction.", optional=True
            ),
        ),
    ),
    Table(
        "deliveries",
        "Each group's scheduled deliveries.",
        (
            *_GROUP_KEYS,
            Column("date", "date", "The delivery day."),
            Column("covers_until", "date", "The last day that it covers."),
            Column("placed", "flag", "False where earlier surplus left it without a line. It costs nothing."),
        ),
    ),
    Table(
        "items",
        "Each item's totals over the horizon.",
        (
            *_ITEM_KEYS,
            Column("allow_shortage", "flag", "Whether it was planned as class B."),
            Column("demand", "number", "Units demanded, net of returns."),
            Column("ordered", "number", "Units in `orders`, from its own supplier."),
            Column("short", "number", "Units of demand not served on time. From `replenish`, as expected by chance."),
            Column("lost_margin", "number", "Lost units × unit_margin; no part of the costs."),
            Column("cost_ordering", "number", "Its line costs."),
            _HOLDING,
            _SHORTAGE,
            Column("safety_stock", "number", "Only from `replenish`: the stock at a usual cycle's end.", optional=True),
            Column("expected_fill", "number", "Only from `replenish`: 1 - short / demand.", optional=True),
            Column("expected_waste", "number", "Only from `replenish`: the units expected to expire.", optional=True),
            Column("reorder_point", "number", "Only from `replenish`: an ERP's min, for the position.", optional=True),
            Column("order_up_to", "number", "Only from `replenish`: the max that goes with it.", optional=True),
        ),
    ),
    Table(
        "groups",
        "Each order group's cycle and true cost, with the closed form beside them.",
        (
            *_GROUP_KEYS,
            Column(
                "cycle_days", "number", "Days between deliveries, for `dynamic` on average; null if none is needed."
            ),
            Column("deliveries", "whole", "Deliveries placed."),
            Column("cost_ordering", "number", "Delivery, freight and line costs."),
            _HOLDING,
            _SHORTAGE,
            Column("cost_total", "number", "The three costs together."),
            Column("linear_cycle_days", "number", "The closed form's cycle; null if stock costs nothing."),
            Column("linear_cost", "number", "The closed form's cost."),
            Column("lower_bound", "number", "Null unless `bound` is set."),
            Column("drift", "number", "Only from `replenish`: d, on the order days that check it.", optional=True),
            Column("replanned", "flag", "Only from `replenish`: whether it got a new cycle tonight.", optional=True),
            Column("discount", "number", "What price breaks take off unit_cost; no part of the costs."),
        ),
    ),
    Table(
        "exceptions",
        "What needs a planner's attention.",
        (
            Column("kind", "text", "A stable name for the problem."),
            *_ITEM_KEYS,
            Column("date", "date", "The day that it concerns."),
            Column("quantity", "number", "The units at stake."),
            Column("value", "number", "What those units are worth, unless its kind says otherwise."),
            Column("message", "text", "What happened and what to do."),
            Column("at_stake", "number", "The money that acting would save. Each warehouse's largest comes first."),
            Column("first_seen", "date", "Since when its cause has been listed, night after night through `previous`."),
        ),
    ),
)
_NIGHTLY = (
    Table(
        "orders_to_send",
        "From `replenish`: the rows of `orders` that can't wait for the next run.",
        _OUTPUTS[0].columns,
    ),
    Table(
        "purchase_orders",
        "From `replenish`: the rows of `orders_to_send`, for an ERP's import.",
        (
            Column("order_id", "text", "One for each warehouse, supplier and order date."),
            *(column for column in _OUTPUTS[0].columns if not column.optional),
            Column("supplier_sku", "text", "The supplier's code for the item, if given."),
            Column("purchase_quantity", "number", "quantity / units_per_purchase_unit; without that, quantity."),
            Column("unit_cost", "number", "value / quantity: the price paid for one of our units."),
            Column("review", "text", "Why a person should look at the line first; mostly null."),
            Column(
                "purchase_unit_cost", "number", "value / purchase_quantity: the price of one of the supplier's units."
            ),
            Column("currency", "text", "Only with that setting.", optional=True),
        ),
    ),
    Table(
        "transfers",
        "From `replenish`: the stock to move tonight along `lanes`. Valid as the receiver's `open_orders`.",
        (
            Column("from_warehouse", "key", "The giver."),
            Column("to_warehouse", "key", "The receiver."),
            SKU,
            *(_OUTPUTS[0][name] for name in ("order_date", "delivery_date", "quantity")),
            Column("value", "number", "quantity × the receiver's unit_cost."),
        ),
    ),
    Table(
        "supplier_performance",
        "From `replenish` with `receipts`: what each supplier has done, beside what it states.",
        (
            WAREHOUSE,
            SUPPLIER,
            Column("receipts", "whole", "The order lines used. The parts of one count once."),
            Column("lead_time_stated", "number", "The mean stated lead time of those lines, in calendar days."),
            Column("lead_time_mean", "number", "The mean days from order to receipt."),
            Column("lead_time_sd", "number", "Their deviation."),
            Column("on_time_share", "number", "Of the lines that came: those by the promised day, or the stated one."),
            Column("in_full_share", "number", "Of those with a quantity_ordered or no units: those that came whole."),
        ),
    ),
    replace(DEMAND, doc="From `forecast`: demand in the history's periods, as `plan` reads it."),
    Table(
        "quantiles",
        "From `forecast`, with `quantiles`: of each item's total demand over `horizon_days`.",
        (
            WAREHOUSE,
            SKU,
            Column("quantile", "number", "The chance that demand stays within the quantity."),
            Column("quantity", "number", "Units; whole ones for an item that has only sold whole ones."),
        ),
    ),
    Table(
        "policies",
        "From `backtest`: how each policy did at each target.",
        (
            Column("policy", "text", "Its name."),
            Column("target_fill_rate", "number", "The fill rate that it aimed at; null for a run on the given terms."),
            Column("fill_rate", "number", "Share of units served from stock."),
            Column("value_fill_rate", "number", "The same, weighted by unit_cost."),
            Column("lost_value", "number", "Lost units × unit_cost."),
            Column("deliveries", "whole", "Deliveries, one for each group and day."),
            Column("mean_stock_value", "number", "Mean stock × unit_cost."),
            Column("cost_ordering", "number", "Delivery and line costs."),
            _HOLDING,
            Column("cost_total", "number", "Ordering, holding and waste together."),
            Column("reachable_fill_rate", "number", "fill_rate on the demand that an order could have reached."),
            Column("unreachable_share", "number", "The share of demand that none could."),
            Column("cost_lost_sales", "number", "Lost units × lost_sale_cost, if any item has one. Not in cost_total."),
            Column("discount", "number", "What price breaks saved against unit_cost. Not in cost_total."),
            Column("centre_fill_rate", "number", "What the centres aimed at, if not at target_fill_rate."),
            Column("waste_share", "number", "The share of the units bought that expired."),
            Column("cost_waste", "number", "Expired units × (unit_cost + disposal_cost)."),
        ),
    ),
    Table(
        "savings",
        "From `backtest`: the policy `cyclestock` against each rival, at equal achieved fill.",
        (
            Column("rival", "text", "Its name in `policies`."),
            Column("fill_rate", "number", "The share of units served at which the two are compared."),
            Column("cost", "number", "cost_total of `cyclestock` at that fill, interpolated between its runs."),
            Column("rival_cost", "number", "The same for the rival."),
            Column("saving", "number", "1 - cost / rival_cost: negative if the rival is cheaper, null if it is free."),
        ),
    ),
    Table(
        "scorecard",
        "From `score`: what the nights of each month expected, against what then sold.",
        (
            Column("month", "date", "Its first day."),
            WAREHOUSE,
            SUPPLIER,
            Column("in_stock_share", "number", "Of the days of items with a forecast: those that began with stock."),
            Column("fill_rate", "number", "Units sold, over those and the units that are estimated to be lost."),
            Column("expected_fill", "number", "What the nights expected of that."),
            Column("bias", "number", "(forecast - sold) / sold, over each item's lead time and cycle, while in stock."),
            Column("error", "number", "The same, with each item's and night's miss taken without its sign."),
            Column("mean_stock_value", "number", "Mean stock × unit_cost."),
            Column("turns", "number", "The cost of a year's sales at this pace, over mean_stock_value."),
            Column("ordered_value", "number", "Of `orders_to_send`."),
            Column("expired_value", "number", "The cost of the stock that could expire, and left without a sale."),
        ),
    ),
    Table(
        "changes",
        "From `compare`: each item that either night orders. The three parts add up to the difference.",
        (
            WAREHOUSE,
            SKU,
            Column("quantity_before", "number", "Its units in the first `orders_to_send`."),
            Column("quantity_after", "number", "Those in the second."),
            Column("by_forecast", "number", "Due to sales history, events, prices, bookings or the date."),
            Column("by_position", "number", "Due to stock and open orders."),
            Column("by_terms", "number", "Due to costs, lead times, rules and settings."),
        ),
    ),
    Table(
        "worst_items",
        "For the page of `score`: those with the worst bias or the most lost.",
        (
            *_ITEM_KEYS,
            Column("bias", "number", "As in `scorecard`."),
            Column("missed_value", "number", "The cost of what the forecast missed by, either way."),
            Column("sold", "number", "Units."),
            Column("lost", "number", "Units, as estimated."),
            Column("lost_value", "number", "Those × unit_cost."),
        ),
        internal=True,
    ),
    Table(
        "stages",
        "Each group's planning stage, for the next night.",
        (
            *_GROUP_KEYS,
            Column("start", "date", "When the stage began."),
            Column("anchor", "date", "One of its delivery days."),
            Column("last_run", "date", "`as_of`."),
            Column("cycle", "whole", "Its cycle."),
            Column("load", "number", "The load that the cycle was fixed for, or 0 if its timing is by need."),
            Column("holding", "number", "Its items' holding costs together, then."),
            Column("delivery_cost", "number", "The delivery cost that it was fixed for."),
            Column("fixed_cycle", "whole", "The cycle_days given, or 0."),
            Column("last_delivery", "date", "Its latest delivery that the next run can follow."),
            Column("waiting_cost", "number", "The most that any of its deliveries would lose a day by waiting."),
            Column("daily_delivery_cost", "number", "What its deliveries cost a day."),
        ),
        internal=True,
    ),
    Table(
        "daily",
        "For the report: each warehouse's days. Rows of one day add up.",
        (
            WAREHOUSE,
            Column("date", "date", "The day."),
            Column("stock_value", "number", "Stock × unit_cost at its close."),
            Column("inflow", "number", "Units that arrive, open orders included."),
        ),
        internal=True,
    ),
    Table(
        "curves",
        "For the report: the cost curves of the largest groups.",
        (
            Column("chart", "text", "What it is of: group."),
            Column("rank", "whole", "0 for the largest."),
            *_ITEM_KEYS,
            Column("series", "text", "The curve's name."),
            Column("x", "number", "Days: a cycle's, or from `start`."),
            Column("y", "number", "Cost or units."),
        ),
        internal=True,
    ),
    Table(
        "outlook",
        "For the report: a run of one warehouse's items, packed in the order of `items`.",
        (
            WAREHOUSE,
            Column("figures", "bytes", "A record for each item: its stock, safety stock and variance."),
            Column("states", "bytes", "A record for each item: how its demand is stored, and why it has no line."),
            Column("open_orders", "bytes", "A record for each of their open orders, as the plan counts on it."),
            Column("orders_given", "bytes", "The same, before any is put off or written down."),
            Column("origins", "bytes", "A byte for each: whether it is a transfer or a further source's line."),
            Column("arrivals", "bytes", "With `receipts`: int16, the day on which each of their lines is expected."),
            Column("sales_edges", "bytes", "int32 days from `start`, between which `sales` fell."),
            Column("sales", "bytes", "float16 [item, period]."),
            Column("curve_edges", "bytes", "The same for `curves`."),
            Column("curves", "bytes", "uint16 [listed item, period]: the share of its demand by the period's end."),
            Column("rates", "bytes", "float32 [other item, bucket]: its plain forecast's units a day."),
            Column("week", "bytes", "float32 [other item, 7]: its weekdays' factors."),
            Column("spans", "bytes", "The days of each bucket."),
            Column("lift_edges", "bytes", "As `sales_edges`, for `lifts`."),
            Column("lifts", "bytes", "float16 [item, period]: the multiplier of events and prices, if there are any."),
            Column("events", "bytes", "A record for each of their events that touches those periods."),
            Column("event_names", "text", "A JSON list."),
            Column("supplier_skus", "text", "JSON with a list of `supplier_sku`, if any item has one."),
            Column("basis", "bytes", "From `replenish`: a record for each item, for `score` and `compare`."),
        ),
        internal=True,
    ),
    Table(
        "facts",
        "For the report: what holds for single items, such as a booking. `outputs/facts.py` has the kinds.",
        (
            WAREHOUSE,
            SKU,
            Column("kind", "key", "Which fact it is."),
            Column("date", "date", "Its day, or its first."),
            Column("end", "date", "Its last day."),
            Column("quantity", "number", "Units."),
            Column("text", "text", "A reason, or another SKU."),
            Column("weeks", "bytes", "float32: the units of each coming week."),
        ),
        internal=True,
    ),
    replace(
        INPUTS["overrides"], doc="Those that were given, for the report to hand back with its edits.", internal=True
    ),
    Table(
        "causes",
        "Since when each cause of an exception has been listed.",
        (
            *_ITEM_KEYS,
            Column("cause", "text", "Its kind, or what several kinds have in common."),
            Column("first_seen", "date", "The first night."),
        ),
        internal=True,
    ),
    Table(
        "moved",
        "The transfers to each warehouse, for the next night to look for.",
        (
            *_ITEM_KEYS,
            Column("delivery_date", "date", "The day that it is due."),
            Column("quantity", "number", "Units."),
            Column("position", "number", "The item's stock and open orders before it."),
        ),
        internal=True,
    ),
    Table(
        "sent",
        "The orders to send, for the next night to look for, and their reasons, for `explain`.",
        (
            *_ITEM_KEYS,
            Column("delivery_date", "date", "The day that it is due."),
            Column("quantity", "number", "Units."),
            Column("position", "number", "The item's stock and open orders before it."),
            Column("order_date", "date", "The day to send it."),
            Column("covers_until", "date", "The last day that it covers."),
            Column("forecast", "number", "The demand that it covers."),
            Column("projected", "number", "The stock expected on the morning of its delivery."),
            Column("need", "number", "What it must bring."),
            Column("rounded", "number", "That, raised to the minimum quantity and to whole packs."),
            Column("changes", "text", "The units that each rule then added, as in min_order_value=12 dock=-6."),
            Column("reason", "text", "Why its delivery is ordered tonight."),
            Column("waiting_cost", "number", "What that delivery would lose a day by waiting."),
            Column("daily_delivery_cost", "number", "What its group's deliveries cost a day."),
            Column("risk", "number", "The least chance of selling at which a pack was bought; null for a set level."),
            Column("lost_sale_price", "number", "The price of a lost sale that this follows from."),
            Column("waste", "number", "Its units that are expected to expire; null where waste doesn't matter."),
            Column("theta", "number", "The share of a cycle that the item is stocked for."),
            *terms("on_hand safety_stock pack_size min_order_quantity"),
            Column("order_days", "number", "The weekdays on which it can be sent, as bits from Monday up."),
            *terms("lead_time_working_days min_order_value units_per_purchase_unit"),
            Column("prices", "text", "JSON: the price from each least quantity on, where it has price breaks."),
        ),
        internal=True,
    ),
)
LABELLED = ("items", "purchase_orders", "exceptions")
"""These end with their items' `description` and `keep_columns`, as text, in a run that has any."""
OUTPUTS = {table.name: table for table in (*_OUTPUTS, *_NIGHTLY)}
