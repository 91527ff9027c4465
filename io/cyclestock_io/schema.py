"""Every table and column, declared once. Flags, checks and the reference pages derive from these."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["key", "text", "date", "number", "whole", "flag", "weekdays", "bytes"]

LONGEST_KEY = 1_000  # characters
MOST_COLUMNS = 20_000
LONGEST_TERM = 36_500  # days
LARGEST_NUMBER = 1e15  # Past this, a float64 no longer counts single units.


class InputError(ValueError):
    """Bad input or settings. The message names the place and the remedy."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    doc: str
    required: bool = False
    low: float = 0.0
    high: float = LARGEST_NUMBER
    if_empty: str = ""  # One more remedy for an empty cell in a required key.
    default: float | None = None  # Of a term, where no table or setting gives it.
    optional: bool = False  # Of an output: only some runs write it.
    newer: bool = False  # Older exports may have such a header for another thing: it is read, but never refused.


@dataclass(frozen=True)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    internal: bool = False  # Of an output: only cyclestock reads it, and it is always Parquet.

    def __getitem__(self, name: str) -> Column:
        """Rows are kept by warehouse, so a table without that column reads as if it were empty."""
        return next(column for column in (*self.columns, WAREHOUSE) if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _required(column: Column) -> Column:
    return replace(column, required=True)


def _signed(name: str, doc: str) -> Column:
    return Column(name, "number", doc, low=-LARGEST_NUMBER)


WAREHOUSE = Column("warehouse", "key", "Where the stock is kept.")
SUPPLIER = Column("supplier", "key", "Who delivers the item.")
SKU = Column("sku", "key", "The item's code.", required=True)

_TERMS = (
    Column("holding_cost_per_year", "number", "Cost of keeping one unit for a year."),
    Column("unit_cost", "number", "Purchase price of one unit."),
    _signed("unit_margin", "Margin earned on one unit."),
    Column("allow_shortage", "flag", "Yes makes the item class B: shortages are planned where they pay."),
    Column("shortage_cost_per_year", "number", "Cost of one unit being short for a year (class B)."),
    Column("delivery_cost", "number", "Cost of one delivery to an order group, whatever its size."),
    Column("line_cost", "number", "Cost of the item's line on one delivery."),
    Column("pack_size", "number", "Orders are multiples of this; 0 allows any fraction.", default=1),
    Column("cycle_days", "whole", "A fixed number of days between deliveries.", low=1, high=LONGEST_TERM),
    _signed("on_hand", "Units in stock at `start`. Below zero, a backlog under `backorder`."),
    _signed("safety_stock", "Units that stock is planned to stay above. Below zero, a planned shortage."),
    Column("lead_time_days", "number", "Calendar days from order to delivery, rounded up.", high=LONGEST_TERM),
    Column("min_order_quantity", "number", "The least that one order line may hold."),
    Column(
        "max_cover_days", "whole", "Shelf life: no lot is planned to last longer; 0 for no limit.", high=LONGEST_TERM
    ),
    Column("delivery_days", "weekdays", "The weekdays on which the supplier delivers, like Mon,Thu or Mon-Fri."),
    Column("fill_rate", "number", "Share of units to serve from stock; `plan` ignores it.", high=0.9999, default=0.95),
    Column("current_min", "number", "The reorder point in use today, for `backtest`."),
    Column("current_max", "number", "The order-up-to level in use today, for `backtest`."),
    Column("min_order_value", "number", "The least that one delivery from the supplier may be worth."),
    Column("initial_daily_demand", "number", "A new item's units a day, which give way to its own sales.", newer=True),
    Column("lost_sale_cost", "number", "Cost of a lost unit. Sets the service, in place of fill_rate.", newer=True),
    Column("lead_time_sd_days", "number", "The lead time's deviation.", high=LONGEST_TERM, newer=True),
)
_BUYING_TERMS = (
    Column("order_days", "weekdays", "The weekdays on which an order can be sent; by default all."),
    Column("lead_time_working_days", "whole", "In place of lead_time_days: Mon-Fri, less closures.", high=LONGEST_TERM),
    Column("discontinued", "flag", "Yes if it is never ordered again. Its stock sells down."),
    Column("no_orders_after", "date", "The last day on which it may be ordered."),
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
TERMS = {column.name: column for column in (*_TERMS, *(replace(term, newer=True) for term in _BUYING_TERMS))}
"""The columns that are also settings."""


def _terms(names: str) -> tuple[Column, ...]:
    return tuple(TERMS[name] for name in names.split())


DEMAND = Table(
    "demand",
    "Known or forecast demand. Rows of one item and period add up, and a missing row is zero.",
    (
        WAREHOUSE,
        SKU,
        Column("date", "date", "The period's first day.", required=True),
        _required(_signed("quantity", "Units in the period; negative for returns.")),
    ),
)
ITEMS = Table(
    "items",
    "One row per item, with its costs and terms.",
    (
        WAREHOUSE,
        SKU,
        SUPPLIER,
        *_terms("holding_cost_per_year unit_cost unit_margin allow_shortage shortage_cost_per_year"),
        *_terms("delivery_cost line_cost on_hand safety_stock lead_time_days"),
        *_terms("pack_size min_order_quantity max_cover_days fill_rate current_min current_max"),
        Column("category", "text", "Items that share a season.", newer=True),
        Column(
            "replaces", "text", "The SKU whose history and stock it takes over, and that is not bought.", newer=True
        ),
        *_terms("initial_daily_demand lost_sale_cost lead_time_sd_days"),
        *_terms("lead_time_working_days discontinued no_orders_after stock_floor stock_cap unit_weight unit_volume"),
        Column("supplier_sku", "text", "The supplier's code for it, for `purchase_orders`.", newer=True),
        *_terms("units_per_purchase_unit"),
    ),
)
_OTHERS = (
    Table(
        "history",
        "Past sales, laid out like `demand`. Returns cancel the latest sales before them.",
        (*DEMAND.columns, Column("in_stock", "flag", "No if the item was out of stock in the period.")),
    ),
    Table(
        "stock",
        "Stock at `start`, in place of on_hand in `items`. Rows add up, and a missing row is zero.",
        (
            WAREHOUSE,
            SKU,
            _required(TERMS["on_hand"]),
            Column("expiry_date", "date", "The last day on which these units can be sold.", newer=True),
        ),
    ),
    Table(
        "suppliers",
        "Terms for the supplier's items that don't give their own.",
        (
            WAREHOUSE,
            _required(SUPPLIER),
            *_terms("delivery_cost line_cost lead_time_days cycle_days delivery_days min_order_value"),
            *_terms("lead_time_sd_days lost_sale_cost order_days lead_time_working_days"),
            *_terms("freight_cost free_freight_value truck_weight truck_volume"),
            Column("ships_from", "text", "The warehouse of ours that this supplier stands for.", newer=True),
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
        ),
    ),
    Table(
        "closures",
        "Days without deliveries. An empty warehouse or supplier means all.",
        (WAREHOUSE, SUPPLIER, Column("date", "date", "The closed day.", required=True)),
    ),
    Table(
        "warehouses",
        "The docks to level.",
        (_required(WAREHOUSE), Column("receiving_capacity", "number", "Units that it can receive in a day.")),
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
            Column("end", "date", "Its last day.", required=True),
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
    ),
    Table(
        "price_breaks",
        "A line pays, for all its units, the price of the highest break that it reaches. An empty key means all.",
        (
            WAREHOUSE,
            SUPPLIER,
            SKU,
            Column("from_quantity", "number", "The least units of a line at this price.", required=True),
            _required(TERMS["unit_cost"]),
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
            Column("until", "date", "The item gets no other line through this day."),
        ),
    ),
    Table(
        "lanes",
        "For `replenish`: the ways on which spare stock may be moved.",
        (
            Column("from_warehouse", "key", "The giver.", required=True),
            Column("to_warehouse", "key", "The receiver.", required=True),
            _required(replace(TERMS["lead_time_days"], doc="Calendar days on the way, rounded up.")),
            Column("delivery_cost", "number", "Cost of one night's transfers on it, whatever their size."),
            Column("unit_transfer_cost", "number", "Cost of moving one unit."),
        ),
    ),
)
INPUTS = {table.name: table for table in (DEMAND, ITEMS, *_OTHERS)}
ITEM_TERMS = TERMS | {column.name: column for column in (*ITEMS.columns, *INPUTS["suppliers"].columns) if column.newer}
"""All that an item takes from its row, else its supplier's, else a setting."""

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
            Column("ordered", "number", "Units in `orders`."),
            Column("short", "number", "Units of demand not served on time."),
            Column("lost_margin", "number", "Lost units × unit_margin; no part of the costs."),
            Column("cost_ordering", "number", "Its line costs."),
            _HOLDING,
            _SHORTAGE,
            Column("safety_stock", "number", "Only from `replenish`: the safety stock planned for.", optional=True),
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
            Column("cost_total", "number", "The two costs together."),
            Column("reachable_fill_rate", "number", "fill_rate on the demand that an order could have reached."),
            Column("unreachable_share", "number", "The share of demand that none could."),
            Column("cost_lost_sales", "number", "Lost units × lost_sale_cost, if any item has one. Not in cost_total."),
            Column("discount", "number", "What price breaks saved against unit_cost. Not in cost_total."),
            Column("centre_fill_rate", "number", "What the centres aimed at, if not at target_fill_rate."),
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
        "stages",
        "Each group's planning stage, for the next night.",
        (
            *_GROUP_KEYS,
            Column("start", "date", "When the stage began."),
            Column("anchor", "date", "One of its delivery days."),
            Column("last_run", "date", "`as_of`."),
            Column("cycle", "whole", "Its cycle."),
            Column("load", "number", "The load that the cycle was fixed for."),
            Column("holding", "number", "Its items' holding costs together, then."),
            Column("delivery_cost", "number", "The delivery cost that it was fixed for."),
            Column("fixed_cycle", "whole", "The cycle_days given, or 0."),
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
            Column("chart", "text", "group, or in older folders also item."),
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
            Column("open_orders", "bytes", "A record for each of their open orders."),
            Column("sales_edges", "bytes", "int32 days from `start`, between which `sales` fell."),
            Column("sales", "bytes", "float16 [item, period]."),
            Column("demand_edges", "bytes", "The same for `demand` and `lifts`."),
            Column("demand", "bytes", "float16 [item, period]: what was planned for."),
            Column("lifts", "bytes", "float16 [item, period]: the multiplier of events and prices, if there are any."),
            Column("events", "bytes", "A record for each of their events that touches those periods."),
            Column("event_names", "text", "A JSON list."),
        ),
        internal=True,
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
            Column("projected", "number", "Stock on the morning of its delivery."),
            Column("need", "number", "What it must bring."),
            Column("rounded", "number", "That, raised to the minimum quantity and to whole packs."),
            Column("changes", "text", "The units that each rule then added, as in min_order_value=12 dock=-6."),
            Column("held_back", "number", "Safety stock that it leaves to the next order, beside its own."),
            Column("theta", "number", "The share of a cycle that the item is stocked for."),
            *_terms("on_hand safety_stock pack_size min_order_quantity"),
            Column("order_days", "number", "The weekdays on which it can be sent, as bits from Monday up."),
            *_terms("lead_time_working_days"),
        ),
        internal=True,
    ),
)
OUTPUTS = {table.name: table for table in (*_OUTPUTS, *_NIGHTLY)}
