"""The records that kernels share. Time is in days from `start`, T is the horizon's end, and costs are per day.

Inputs are read-only. What follows from them, and what a kernel returns, has records of its own.
"""

from typing import NamedTuple

from cyclestock.numerics.fields import record
from cyclestock_io.arrays import Array

# Inputs.

ITEM = record(
    warehouse="i8",  # Counted within its chunk, as is its group.
    group="i8",
    holding_cost="f8",  # h
    shortage_cost="f8",  # p; 0 for class A.
    theta="f8",  # θ, the share of a cycle that it is stocked for.
    unit_cost="f8",  # 0 if unknown.
    line_cost="f8",
    pack_size="f8",  # 0 allows any fraction.
    min_order_quantity="f8",
    shelf_life_days="i8",  # 0 for no limit.
    lead_time_days="i8",
    earliest_arrival="i8",  # The first day on which a new order can arrive, or T.
    earliest_off_cycle="i8",  # The same, if a nightly run did not keep to its cycle.
    safety_stock="f8",
    on_hand="f8",
    open_from="i8",  # Its open orders.
    open_to="i8",
)
GROUP = record(
    item_from="i8",  # Its items.
    item_to="i8",
    delivery_cost="f8",  # K
    fixed_cycle="i8",  # 0 leaves the cycle to the search.
    calendar="i8",
    min_order_value="f8",  # Of all its suppliers together.
    has_line_cost="?",  # Whether any of its items has one.
)


class OpenOrders(NamedTuple):
    """By item, then day."""

    days: Array
    quantities: Array


class Assumptions(NamedTuple):
    """How shortages are planned and priced."""

    backorder: bool
    linear: bool  # Class B gets θ of a cycle's demand, not the demand of θ of its time.
    may_wait: bool = False  # Class B may do without the first delivery.
    relaxed: bool = False  # A delivery without a lot may end a shortage. For lower bounds.


# What follows from inputs and demand, before any choice is made.

ITEM_NEED = record(
    row="i8",  # Where `curve_of` finds its cumulative demand.
    total="f8",  # q(T)
    noise="f8",  # Quantities up to this are float noise.
    curve="i8",  # Its row among the profile's class B curves, or -1.
    first_day="i8",  # Its first day with net demand, or T.
    unreachable="f8",  # Units short before `earliest_arrival`.
    short_from="i8",  # The day on which that begins, or T.
)
GROUP_NEED = record(
    load="f8",  # R = Σ h θ r
    first_day="i8",  # Of its first delivery; T if it needs none.
    longest_cycle="i8",  # That shelf lives allow.
    window_end="i8",  # From this day on, lead times and shelf lives ask for no delivery.
    curve_from="i8",  # Its class B curves.
    curve_to="i8",
)


SPAN = record(begin="u4", days="u4", bucket="u4", weekday="u4")  # Up to 8 days of one bucket, and the first's weekday.


class Cumulative(NamedTuple):
    """Curves of cumulative demand q. Row r ≥ 0 is listed day by day.

    A plain forecast is not stored so. Its row is ~i, and its demand on a day is rates[i, bucket] × week[i, weekday].
    """

    days: int  # T
    listed: Array  # [row, T + 1 or more]
    rates: Array  # [item, bucket]
    week: Array  # [item, 7]
    spans: Array  # SPAN records, which cover the days.
    line: Array  # Scratch, for one thread: the plain forecast that was read last.


class Demand(NamedTuple):
    curves: Cumulative
    needs: Array  # [item] ITEM_NEED records


class Profile(NamedTuple):
    """All that the search needs to know of a group's items: curves of net demand over the days 0 to T.

    Class A costs are linear in demand, so a group's items add up to one curve. So do class B items
    with the same θ and earliest arrival.
    """

    needs: Array  # [group] GROUP_NEED records
    units: Array  # [group, T + 1] Σ q over class A
    held: Array  # [group, T + 1] W = Σ h q over class A
    held_area: Array  # [group, T + 1] ∫ W
    theta: Array  # [curve]
    earliest_arrival: Array  # [curve]
    weighted: Array  # [curve, T + 1] V = Σ (h + p) q
    weighted_area: Array  # [curve, T + 1] ∫ V
    latest: Array  # [calendar, T] The last allowed day on or before each day, or -1.
    earliest: Array  # [group, T] The delivery that serves this day comes no earlier. Unset if `window_end` is 0.


# Results.

OUTCOME = record(
    ordered="f8",
    lines="i8",
    first_day="f8",  # Of its first lot, or T.
    short="f8",
    cost_holding="f8",
    cost_shortage="f8",
    expiring="f8",  # The most units that outlast its shelf life after any one lot.
    expiring_day="i8",
)


class Schedule(NamedTuple):
    """Group g's deliveries are days[g, :counts[g]], and days[g, counts[g]] is T."""

    days: Array
    counts: Array


class Lots(NamedTuple):
    """What each item gets with each delivery of its group."""

    schedule: Schedule
    quantities: Array  # [item, delivery]
    units: Array  # [group, delivery] The sum over its items. A delivery is placed if that is above zero.


class Priced(NamedTuple):
    """A warehouse's stock at the close of a day is worth its steps until then, plus that day's rest."""

    outcomes: Array  # [item] OUTCOME records
    steps: Array  # [warehouse, T + 1] The change in the value of all that was supplied.
    rest: Array  # [warehouse, T + 1] The value of what is short, less that of all demand so far.
