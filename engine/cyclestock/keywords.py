"""The keywords of the public functions, for editors and type checkers. Written by `python docs/reference.py`."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Protocol, TypeAlias, TypedDict


class ArrowTable(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class LazyTable(Protocol):
    def collect_schema(self) -> Any: ...


class PandasTable(Protocol):
    @property
    def iloc(self) -> Any: ...


Table: TypeAlias = str | os.PathLike[str] | ArrowTable | LazyTable | PandasTable


class Keywords(TypedDict, total=False):
    """The settings, terms and further tables of a run. None means "not given"."""

    out: str | os.PathLike[str] | None
    """The output folder or s3:// address. An earlier output in it is replaced whole."""
    format: Literal["parquet", "csv", "xlsx"] | None
    """The format of the output tables. Default: parquet."""
    keep_columns: Sequence[str] | None
    """Columns of `items`, such as a buyer, to repeat as text in `items`, `purchase_orders` and `exceptions`."""
    currency: str | None
    """Shown on orders and in the report, as in EUR. Nothing is converted."""
    method: Literal["linear", "equal_cycle", "dynamic"] | None
    """How delivery days are chosen. A given cycle_days overrides the search. Default: equal_cycle."""
    grouping: Literal["supplier", "warehouse", "sku"] | None
    """Who shares deliveries within a warehouse. Items without a supplier form one group. Default: supplier."""
    timing: Literal["need", "cycle"] | None
    """For `replenish`: order when waiting costs more than a delivery, or on a steady cycle. Default: need."""
    fill_basis: Literal["units", "value"] | None
    """Whether fill_rate counts units, or their value at cost. Default: units."""
    continuous: bool | None
    """The paper's idealised setting: fractional times and quantities. Default: False."""
    holding_rate: float | str | None
    """Yearly share of unit_cost, where no holding cost is given. Default: 0.25."""
    unmet_demand: Literal["lost", "backorder"] | None
    """What becomes of demand that finds no stock. Default: lost."""
    budget: float | None
    """For `replenish`: the most that tonight's orders to outside suppliers may be worth, in all."""
    overdue_limit_days: int | None
    """Open orders that are more days overdue don't count. By default the lead time, and at least 14."""
    no_shortage_share: float | str | None
    """The fewest top items that reach this share of a warehouse's margin (else value) are class A, and the rest class
    B. An item's own allow_shortage wins."""
    shortage_ratio: float | None
    """Shortage cost as a multiple of holding cost, for class B items without their own."""
    lost_sale_ratio: float | None
    """lost_sale_cost as a multiple of unit_margin, for items without their own."""
    start: date | str | None
    """The first day planned; by default the first period's first."""
    end: date | str | None
    """The last day planned; by default the last period's last."""
    period: Literal["day", "week", "month"] | None
    """What one date stands for. By default month if all dates are firsts, week if all share a weekday."""
    bound: bool | None
    """Also compute a lower bound on each group's cost. Default: False."""
    bad_rows: Literal["stop", "skip"] | None
    """skip leaves out each item that has a bad row, and lists it in exceptions. Default: stop."""
    strict: bool | None
    """A doubt that could change orders stops the run. false turns it into a warning. Default: True."""
    sales_sign: Literal["positive", "negative"] | None
    """negative for a ledger whose issues are below zero. Default: positive."""
    columns: Mapping[str, str] | None
    """Our column names with the file's, as in sku=Artikel; items.sku=Artikel for one table alone. An empty name ignores
    a column of ours, as in warehouse=, or one of a file, as in items.Status=."""
    sheets: Mapping[str, str] | None
    """Tables with their sheets, as in demand=Sales; by default found by name."""
    decimal: Literal["point", "comma"] | None
    """The decimal mark; by default each column shows it."""
    date_order: Literal["day_first", "month_first"] | None
    """How to read 04/01/2027; by default each column shows it."""
    time_zone: str | None
    """Whose days timestamps with a zone fall on; by default the day as written."""
    encoding: str | None
    """Of text files; by default UTF-8, UTF-16, cp1251 or cp1252, as they show."""
    delimiter: str | None
    """Of text files; by default comma, semicolon, tab or bar, as they show."""
    as_of: date | str | None
    """A date, or today. The run plans from it on, and sees only earlier history."""
    previous: str | os.PathLike[str] | None
    """The last run's folder, which the run goes on from. Never out itself."""
    horizon_days: int | None
    """The days forecast, and planned past the longest lead time. Default: 182."""
    run_every_days: int | None
    """Days until the next run. Orders due before it are in orders_to_send. Default: 1."""
    selection: Literal["combine", "last_cycle"] | None
    """Use the learned blend of all levels, or the one that did best on the last cycle. Default: combine."""
    quantiles: Sequence[float] | None
    """For `forecast`: the quantiles to give of each item's total over horizon_days, such as 0.5,0.95."""
    replan_tolerance: float | str | None
    """A cycle is fixed anew once drift makes it this much dearer. Default: 0.01."""
    threads: int | None
    """Threads to use; by default all usable cores."""
    memory: int | str | None
    """The memory for each process to stay within. Default: 2GB."""
    scheduler: str | None
    """A Dask scheduler's address, or local to start a cluster of processes."""
    stock: Table | None
    """Stock at `start`, in place of on_hand in `items`. Rows add up, and a missing row or an empty cell is zero."""
    suppliers: Table | None
    """Terms for the supplier's items that don't give their own."""
    open_orders: Table | None
    """Orders sent and not yet received, or "none". Rows of `orders` are valid here."""
    receipts: Table | None
    """Past deliveries, from which `replenish` and `backtest` learn lead times and the shares delivered."""
    closures: Table | None
    """Days without deliveries. An empty warehouse or supplier means all."""
    warehouses: Table | None
    """The docks to level."""
    events: Table | None
    """Promotions, holidays and closed days, past and future. An empty warehouse, sku or category means all."""
    prices: Table | None
    """Selling prices, past and future. An empty warehouse means all."""
    customer_orders: Table | None
    """Booked and not yet shipped. They consume the forecast of their week."""
    price_breaks: Table | None
    """A line pays, for all its units, the price of the highest break that it reaches. An empty key means all."""
    overrides: Table | None
    """Order lines that a person has decided."""
    sources: Table | None
    """For `replenish`: further suppliers beside the item's own. An empty term is the supplier's, else the item's."""
    adjustments: Table | None
    """For `forecast` and `replenish`: a planner's own figures, past and future."""
    components: Table | None
    """What each kit is made of, in every warehouse. A kit is put together when it is sold, and is never bought."""
    lanes: Table | None
    """For `replenish`: the ways on which spare stock may be moved."""
    holding_cost_per_year: float | None
    """Cost of keeping one unit for a year."""
    unit_cost: float | None
    """Purchase price of one unit."""
    unit_margin: float | None
    """Margin earned on one unit."""
    allow_shortage: bool | None
    """Yes makes the item class B: shortages are planned where they pay."""
    shortage_cost_per_year: float | None
    """Cost of one unit being short for a year (class B)."""
    delivery_cost: float | None
    """Cost of one delivery to an order group, whatever its size."""
    line_cost: float | None
    """Cost of the item's line on one delivery."""
    pack_size: float | None
    """Orders are multiples of this; 0 allows any fraction. Default: 1."""
    cycle_days: int | None
    """A fixed number of days between deliveries."""
    on_hand: float | None
    """Units in stock at `start`. Below zero, a backlog under `backorder`."""
    safety_stock: float | None
    """Units that stock is planned to stay above. Below zero, a planned shortage."""
    lead_time_days: float | None
    """Calendar days from order to delivery, rounded up."""
    min_order_quantity: float | None
    """The least that one order line may hold."""
    max_cover_days: int | None
    """Shelf life: the days that a unit can be sold, from its arrival; 0 for no limit."""
    disposal_cost: float | None
    """Cost of throwing one expired unit away, on top of its unit_cost."""
    delivery_days: str | Sequence[str] | None
    """The weekdays on which the supplier delivers, like Mon,Thu or Mon-Fri."""
    fill_rate: float | str | None
    """Share of units to serve from stock; `plan` ignores it. Default: 0.95."""
    fill_floor: float | str | None
    """The least expected fill of this one item, whatever its pool reaches."""
    current_min: float | None
    """The reorder point in use today, for `backtest`."""
    current_max: float | None
    """The order-up-to level in use today, for `backtest`."""
    min_order_value: float | None
    """The least that one delivery from the supplier may be worth."""
    initial_daily_demand: float | None
    """A new item's units a day, which give way to its own sales."""
    launch_date: date | str | None
    """It has no demand before this day, and is in stock on it."""
    lost_sale_cost: float | None
    """Cost of a lost unit. Sets the service, in place of fill_rate."""
    lead_time_sd_days: float | None
    """The lead time's deviation."""
    order_days: str | Sequence[str] | None
    """The weekdays on which an order can be sent; by default all."""
    lead_time_working_days: int | None
    """In place of lead_time_days: Mon-Fri, less closures."""
    discontinued: bool | None
    """Yes if it is never ordered again. Its stock sells down."""
    no_orders_after: date | str | None
    """The last day on which it may be ordered."""
    stock_floor: float | None
    """A floor under the safety stock."""
    stock_cap: float | None
    """The most stock that a delivery may leave."""
    units_per_purchase_unit: float | None
    """Our units in one of the supplier's. Orders are whole ones."""
    unit_weight: float | None
    """Of one unit, in the units of truck_weight."""
    unit_volume: float | None
    """Of one unit, in the units of truck_volume."""
    freight_cost: float | None
    """Charged on each delivery that is worth less than free_freight_value."""
    free_freight_value: float | None
    """The value from which a delivery has no freight_cost."""
    truck_weight: float | None
    """The weight that one truck holds. delivery_cost is charged for each truck."""
    truck_volume: float | None
    """The volume that one truck holds."""
