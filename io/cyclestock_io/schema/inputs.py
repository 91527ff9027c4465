"""The tables that a run reads, and the terms."""

from dataclasses import replace

from cyclestock_io.schema.base import (
    LONGEST_LEAD_TIME,
    LONGEST_TERM,
    SKU,
    SUPPLIER,
    WAREHOUSE,
    Column,
    Table,
    last_day,
    required,
    signed,
)

_MOST_WORKING_DAYS = LONGEST_LEAD_TIME * 5 // 7
_TERMS = (
    Column("holding_cost_per_year", "number", "Cost of keeping one unit for a year."),
    Column("unit_cost", "number", "Purchase price of one unit."),
    signed("unit_margin", "Margin earned on one unit."),
    Column("allow_shortage", "flag", "Yes makes the item class B: shortages are planned where they pay."),
    Column("shortage_cost_per_year", "number", "Cost of one unit being short for a year (class B)."),
    Column("delivery_cost", "number", "Cost of one delivery to an order group, whatever its size."),
    Column("line_cost", "number", "Cost of the item's line on one delivery."),
    Column("pack_size", "number", "Orders are multiples of this; 0 allows any fraction.", default=1),
    Column("cycle_days", "whole", "A fixed number of days between deliveries.", low=1, high=LONGEST_TERM),
    signed("on_hand", "Units in stock at `start`. Below zero, a backlog under `backorder`."),
    signed("safety_stock", "Units that stock is planned to stay above. Below zero, a planned shortage."),
    Column("lead_time_days", "number", "Calendar days from order to delivery, rounded up.", high=LONGEST_LEAD_TIME),
    Column("min_order_quantity", "number", "The least that one order line may hold."),
    Column(
        "max_cover_days",
        "whole",
        "Shelf life: the days that a unit can be sold, from its arrival; 0 for no limit.",
        high=LONGEST_TERM,
    ),
    Column("disposal_cost", "number", "Cost of throwing one expired unit away, on top of its unit_cost."),
    Column("delivery_days", "weekdays", "The weekdays on which the supplier delivers, like Mon,Thu or Mon-Fri."),
    Column("fill_rate", "number", "Share of units to serve from stock; `plan` ignores it.", high=0.9999, default=0.95),
    Column("fill_floor", "number", "The least expected fill of this one item, whatever its pool reaches.", high=0.9999),
    Column("current_min", "number", "The reorder point in use today, for `backtest`."),
    Column("current_max", "number", "The order-up-to level in use today, for `backtest`."),
    Column("min_order_value", "number", "The least that one delivery from the supplier may be worth."),
    Column("initial_daily_demand", "number", "A new item's units a day, which give way to its own sales."),
    Column("launch_date", "date", "It has no demand before this day, and is in stock on it."),
    Column("lost_sale_cost", "number", "Cost of a lost unit. Sets the service, in place of fill_rate."),
    Column("lead_time_sd_days", "number", "The lead time's deviation.", high=LONGEST_LEAD_TIME),
    Column("order_days", "weekdays", "The weekdays on which an order can be sent; by default all."),
    Column(
        "lead_time_working_days",
        "whole",
        "In place of lead_time_days: Mon-Fri, less closures.",
        high=_MOST_WORKING_DAYS,
    ),
    Column("discontinued", "flag", "Yes if it is never ordered again. Its stock sells down."),
    last_day("no_orders_after", "The last day on which it may be ordered."),
    Column("stock_floor", "number", "A floor under the safety stock."),
    Column("stock_cap", "number", "The most stock that a delivery may leave."),
    Column("units_per_purchase_unit", "number", "Our units in one of the supplier's. Orders are whole ones."),
    Column("unit_weight", "number", "Of one unit, in the units of truck_weight."),
    Column("unit_volume", "number", "Of one unit, in the units of truck_volume."),
    Column("freight_cost", "number", "Charged on each delivery that is worth less than free_freight_value."),
    Column("free_freight_value", "number", "The value from which a delivery has no freight_cost."),
    Column("truck_weight", "number", "The weight that one truck holds. delivery_cost is charged for each truck."),
    Column("truck_volume", "number", "The volume that one truck holds."),
)
TERMS = {column.name: column for column in _TERMS}
"""The columns that are also settings."""


def terms(names: str) -> tuple[Column, ...]:
    return tuple(TERMS[name] for name in names.split())


DEMAND = Table(
    "demand",
    "Known or forecast demand. Rows of one item and period add up, and a missing row is zero.",
    (
        WAREHOUSE,
        SKU,
        Column("date", "date", "The period's first day.", required=True),
        required(signed("quantity", "Units in the period; negative for returns.")),
    ),
    holds="sales",
)
ITEMS = Table(
    "items",
    "One row per item, with its costs and terms.",
    (
        WAREHOUSE,
        SKU,
        SUPPLIER,
        *terms("holding_cost_per_year unit_cost unit_margin allow_shortage shortage_cost_per_year"),
        *terms("delivery_cost line_cost on_hand safety_stock lead_time_days"),
        *terms("pack_size min_order_quantity max_cover_days fill_rate current_min current_max"),
        Column("category", "text", "Items that share a season."),
        Column("replaces", "text", "The SKU whose history and stock it takes over, and that is not bought."),
        *terms("initial_daily_demand lost_sale_cost lead_time_sd_days"),
        *terms("lead_time_working_days discontinued no_orders_after stock_floor stock_cap unit_weight unit_volume"),
        Column("supplier_sku", "text", "The supplier's code for it, for `purchase_orders`."),
        *terms("units_per_purchase_unit fill_floor disposal_cost launch_date"),
        Column(
            "description", "text", "Repeated in `items`, `purchase_orders`, `exceptions` and the report.", label=True
        ),
    ),
)
_OTHERS = (
    Table(
        "history",
        "Past sales, laid out like `demand`. Returns cancel the latest sales before them.",
        (
            *DEMAND.columns[:-1],
            replace(DEMAND["quantity"], screened=True),
            Column("in_stock", "flag", "No if the item was out of stock in the period."),
        ),
        holds="sales",
    ),
    Table(
        "stock",
        "Stock at `start`, in place of on_hand in `items`. Rows add up, and a missing row or an empty cell is zero.",
        (
            WAREHOUSE,
            SKU,
            replace(TERMS["on_hand"], required=True, blank_is_zero=True),
            last_day("expiry_date", "The last day on which these units can be sold."),
        ),
        holds="stock",
    ),
    Table(
        "suppliers",
        "Terms for the supplier's items that don't give their own.",
        (
            WAREHOUSE,
            required(SUPPLIER),
            *terms("delivery_cost line_cost lead_time_days cycle_days delivery_days min_order_value"),
            *terms("lead_time_sd_days lost_sale_cost order_days lead_time_working_days"),
            *terms("freight_cost free_freight_value truck_weight truck_volume"),
            Column("ships_from", "text", "The warehouse of ours that this supplier stands for."),
        ),
    ),
    Table(
        "open_orders",
        'Orders sent and not yet received, or "none". Rows of `orders` are valid here.',
        (
            WAREHOUSE,
            SKU,
            Column("delivery_date", "date", "The day that it is due.", required=True),
            Column("quantity", "number", "Units still to come.", required=True),
            Column("order_date", "date", "The day that it was sent."),
            last_day("expiry_date", "The last day on which it can be sold. By default as max_cover_days says."),
            Column("order_number", "text", "Your own, which exceptions quote.", label=True),
            Column("supplier", "text", "By default the item's own.", label=True),
        ),
        holds="purchases",
    ),
    Table(
        "receipts",
        "Past deliveries, from which `replenish` and `backtest` learn lead times and the shares delivered.",
        (
            WAREHOUSE,
            replace(SUPPLIER, doc="By default the item's. Another's rows are not used."),
            SKU,
            Column("order_date", "date", "The day that the order was sent.", required=True),
            Column("received_date", "date", "The day that the units came.", required=True, not_before="order_date"),
            Column("quantity", "number", "Units received; 0 for a line that was closed without any.", required=True),
            Column("delivery_date", "date", "The day that was promised."),
            Column("quantity_ordered", "number", "The units of the whole order line."),
        ),
        holds="receipts",
    ),
    Table(
        "closures",
        "Days without deliveries. An empty warehouse or supplier means all.",
        (
            WAREHOUSE,
            SUPPLIER,
            Column("date", "date", "The closed day, or the first of several.", required=True),
            last_day("end", "The last closed day.", not_before="date"),
        ),
    ),
    Table(
        "warehouses",
        "The docks to level.",
        (required(WAREHOUSE), Column("receiving_capacity", "number", "Units that it can receive in a day.")),
    ),
    Table(
        "events",
        "Promotions, holidays and closed days, past and future. An empty warehouse, sku or category means all.",
        (
            WAREHOUSE,
            replace(SKU, required=False),
            Column("category", "key", "The items that it concerns, where it names no sku."),
            Column("event", "key", "Its name. Events of one name are taken to be alike.", required=True),
            Column("start", "date", "Its first day.", required=True),
            required(last_day("end", "Its last day.", not_before="start")),
            Column("demand_factor", "number", "Multiplies the forecast; 0 is closed. If empty, learned.", high=1000),
        ),
    ),
    Table(
        "prices",
        "Selling prices, past and future. An empty warehouse means all.",
        (
            WAREHOUSE,
            SKU,
            Column("date", "date", "The first day at this price.", required=True),
            Column("price", "number", "The selling price of one unit, above zero.", required=True),
        ),
    ),
    Table(
        "customer_orders",
        "Booked and not yet shipped. They consume the forecast of their week.",
        (
            WAREHOUSE,
            SKU,
            Column("date", "date", "The day that it is due to the customer.", required=True),
            Column("quantity", "number", "Units still to ship.", required=True),
        ),
        holds="bookings",
    ),
    Table(
        "price_breaks",
        "A line pays, for all its units, the price of the highest break that it reaches. An empty key means all.",
        (
            WAREHOUSE,
            SUPPLIER,
            SKU,
            Column("from_quantity", "number", "The least units of a line at this price.", required=True),
            required(TERMS["unit_cost"]),
            Column("valid_from", "date", "The first order date at this price."),
            last_day("valid_to", "The last order date at this price.", not_before="valid_from"),
        ),
    ),
    Table(
        "overrides",
        "Order lines that a person has decided.",
        (
            WAREHOUSE,
            SKU,
            Column("order_date", "date", "The day of the line.", required=True),
            Column("quantity", "number", "Exactly these units; 0 strikes the line out.", required=True),
            last_day("until", "The item gets no other line through this day.", not_before="order_date"),
            replace(SUPPLIER, doc="The item's own, or one of its `sources`. The row then binds only that one."),
            Column("delivery_date", "date", "By default the soonest."),
            Column("whole_order", "flag", "Yes if its supplier's order of that day has no lines but overrides."),
            Column("already_open", "number", "With a delivery_date: open units that look like this line, and are not."),
        ),
        holds="decisions",
    ),
    Table(
        "sources",
        "For `replenish`: further suppliers beside the item's own. An empty term is the supplier's, else the item's.",
        (
            WAREHOUSE,
            SKU,
            required(SUPPLIER),
            *terms("unit_cost lead_time_days pack_size min_order_quantity units_per_purchase_unit"),
            ITEMS["supplier_sku"],
        ),
    ),
    Table(
        "adjustments",
        "For `forecast` and `replenish`: a planner's own figures, past and future.",
        (
            WAREHOUSE,
            SKU,
            Column("start", "date", "Its first day.", required=True),
            Column("end", "date", "Its last day.", required=True, not_before="start"),
            Column("kind", "key", "set replaces the forecast, and add comes on top of it.", required=True),
            Column("quantity", "number", "The total of those days.", required=True),
            Column("reason", "text", "For `explain`."),
        ),
        holds="decisions",
    ),
    Table(
        "components",
        "What each kit is made of, in every warehouse. A kit is put together when it is sold, and is never bought.",
        (
            replace(SKU, doc="The kit."),
            Column("component", "key", "An item, or another kit.", required=True),
            Column("quantity", "number", "Its units in one kit.", required=True),
        ),
    ),
    Table(
        "lanes",
        "For `replenish`: the ways on which spare stock may be moved.",
        (
            Column("from_warehouse", "key", "The giver.", required=True),
            Column("to_warehouse", "key", "The receiver.", required=True),
            required(replace(TERMS["lead_time_days"], doc="Calendar days on the way, rounded up.")),
            Column("delivery_cost", "number", "Cost of one night's transfers on it, whatever their size."),
            Column("unit_transfer_cost", "number", "Cost of moving one unit."),
        ),
    ),
)
INPUTS = {table.name: table for table in (DEMAND, ITEMS, *_OTHERS)}
ITEM_TERMS = TERMS | {
    c.name: c for c in (*ITEMS.columns, *INPUTS["suppliers"].columns) if c.kind == "text" and not c.label
}
"""All that an item takes from its row, else its supplier's, else a setting."""
