"""The records of tonight's decision. Days count from tonight, and p is the price of a lost sale."""

from enum import IntEnum

from cyclestock.numerics.fields import record


class Reason(IntEnum):
    """Why a delivery is ordered tonight."""

    NONE = 0
    WAITING_COSTS_MORE = 1
    RUNNING_OUT = 2
    EMPTY_SHELF = 3
    BELOW_LEVEL = 4
    JOINS = 5
    FREE = 6
    BOOKED = 7
    MISSED_NIGHT = 8
    SCHEDULED = 9
    MINIMUM = 10
    DOCK = 11
    OVERRIDE = 12
    PRICE_RISE = 13
    LAUNCH = 14


SERVICE = record(
    # What is asked for the item.
    price="f8",  # p. Under a fill_rate it is searched for, and until then only in proportion to its pool's.
    given="f8",  # Its safety_stock, or NaN.
    floor="f8",  # Under its safety stock, or −infinity.
    cap="f8",  # Or infinity.
    fill_floor="f4",
    weight="f4",  # Of one unit, in its pool's fill. 0 if it is no longer bought.
    lead_deviation="f4",
    undelivered="f4",  # The share of a line that its supplier leaves out.
    ranged="?",  # Whether it is never left without stock or an order.
    weighed="?",  # Whether its supplier's terms may raise its line.
    on_timetable="?",
    perishable="?",  # Whether its waste matters. `fresh` then decides on it.
    # Its pace.
    rate="f8",  # Daily demand.
    own_cycle="f4",  # The days that repay its line cost.
    # Its usual cycle.
    lead="f4",  # From the last sales known to the delivery.
    cycle="f4",
    wait="f4",  # From one chance of a delivery to the next.
    share="f4",  # Of the daily cost of its group's deliveries, for each unit of its rate.
    left="f4",  # The share of its expected loss that past forecasts bear out.
    lead_mean="f4",
    lead_variance="f4",
    mean="f4",  # Those of a `Step` through the cycle, and through its first half.
    variance="f4",
    carried="f4",
    half_mean="f4",
    half_variance="f4",
    half_carried="f4",
    fall="f4",  # The cycle's demand over the next one's.
    surplus="f4",  # What a line cost or a minimum adds to a lot.
    lasting="f4",  # The share of its variance that is lasting error. Pricing puts its pool's mean here.
    timing="f4",  # Its pool's real cycles over the usual ones.
    # What follows from its price.
    safety_stock="f8",
    lost="f4",  # The share of its demand.
)

PACE = record(  # Of a group.
    cycle="f8",  # R₀
    load="f8",  # Σ h θ r
    slope="f8",  # S: the daily cost of the safety stock that one more day of cycle adds.
    bar="f8",  # What its deliveries cost a day.
    last_delivery="i8",  # Of those that are no longer open.
    waiting="f8",  # The most that any of its deliveries would lose a day by waiting tonight.
)

LINE = record(
    item="i8",
    day="i8",  # Of its delivery.
    following="i8",  # The next delivery that could be ordered in its place.
    until="i8",  # The end of the time that it covers.
    reason="i8",  # Its delivery's.
    counted="f8",  # Its own units that are among the open orders already.
    booked="?",  # Whether booked units fall in the time that it covers.
    urgent="?",  # Whether any fall before `following`.
    repeated="?",  # Whether its item has been ordered tonight already.
    # Its sum: need = covered + safety stock − projected − open orders that come in time.
    covered="f8",
    safety_stock="f8",
    projected="f8",
    need="f8",
    rounded="f8",  # To packs and the minimum quantity.
    quantity="f8",
    # The demand that it is for.
    centre="f8",
    scale="f8",
    stock="f8",  # What meets that demand without the line.
    risk="f8",  # A pack is bought if its chance of selling is above this.
    least="f8",  # No truck may cut it below this.
    most="f8",  # No term may raise it above this.
    firm="f8",  # What the user's own figures ask for.
    waste="f8",  # Its units that are expected to expire, if it is perishable.
    saving="f8",  # By the units that it would buy ahead.
    # What it brings to the timing of its delivery.
    waiting="f8",  # The daily loss until `following`. Timing puts its delivery's here.
    gain="f8",
    stake="f8",  # p × daily demand.
    empty="?",  # Whether it has neither stock nor an order.
    below="?",  # Whether it will be under a level that the user has set.
    # The units that each later step has added.
    stock_cap="f8",
    buy_ahead="f8",
    price_break="f8",
    min_order_value="f8",
    trucks="f8",
    free_freight="f8",
    dock="f8",
    transfer="f8",
    rationing="f8",
    budget="f8",
)
CUTS = ("transfer", "rationing", "budget")
STEPS = ("stock_cap", "buy_ahead", "price_break", "min_order_value", "trucks", "free_freight", "dock", *CUTS)
