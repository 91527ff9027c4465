"""The records that kernels share. Time is in days from `start`, and costs are per day."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any

TIE = 1e-9
"""Costs within this relative distance are equal."""
NOISE = 1e-11
"""Quantities below this share of an item's scale are float noise."""


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


ITEM = record(
    warehouse="i8",  # Counted within its chunk, as is its group.
    group="i8",
    row="i8",  # Its row among the curves of cumulative demand.
    curve="i8",  # Its row among the profile's class B curves, or -1.
    holding="f8",  # h
    shortage="f8",  # p; 0 for class A.
    theta="f8",  # The share of a cycle that it is stocked for.
    unit_cost="f8",  # 0 if unknown.
    line_cost="f8",
    pack="f8",
    minimum="f8",
    cover="i8",  # Shelf life in days, or 0.
    lead="i8",
    reach="i8",  # The first day on which a new order can arrive, or T.
    soonest="i8",  # The same, if a nightly run did not keep to its cycle.
    safety="f8",
    on_hand="f8",
    open_from="i8",  # Its open orders.
    open_to="i8",
    # Kernels fill in the rest.
    demand="f8",  # q(T)
    area="f8",  # ∫ q dt
    noise="f8",
    first_need="i8",  # Its first day with net demand, or T.
    unreached="f8",  # Units short before `reach`.
    short_from="i8",  # The day on which that begins, or T.
)
GROUP = record(
    delivery_cost="f8",  # K
    load="f8",  # R = Σ h θ r
    cycle="i8",  # Fixed by the user, or 0.
    chosen="i8",  # The equal cycle that it gets.
    longest="i8",  # The longest cycle that shelf lives allow.
    calendar="i8",
    window="i8",  # From this day on, lead times and shelf lives ask for no delivery.
    min_value="f8",
    lined="?",  # Whether any item has a line cost.
    cost="f8",  # Of its cheapest days, once they are found.
    item_from="i8",
    item_to="i8",
    first_day="i8",  # Of its first delivery; T if it needs none.
    curve_from="i8",  # Its class B curves.
    curve_to="i8",
)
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


class Opens(NamedTuple):
    """Open orders, by item and day."""

    days: Array
    quantities: Array


class Rules(NamedTuple):
    backorder: bool
    linear: bool  # Class B gets θ of a cycle's demand, not the demand of θ of its time.
    may_wait: bool = False  # Class B may do without the first delivery.
    relaxed: bool = False  # A delivery without a lot may end a shortage. For lower bounds.


class Schedule(NamedTuple):
    """Group g's deliveries are days[g, :counts[g]], and days[g, counts[g]] is T."""

    days: Array
    counts: Array


class Written(NamedTuple):
    schedule: Schedule
    lots: Array  # [item, delivery]
    units: Array  # [group, delivery]


class Priced(NamedTuple):
    """A warehouse's stock at the close of a day is worth its steps until then, plus that day's rest."""

    outcomes: Array  # [item] OUTCOME records
    steps: Array  # [warehouse, day] The change in the value of all that was supplied.
    rest: Array  # [warehouse, day] The value of what is short, less that of all demand so far.


class Profile(NamedTuple):
    """All that the search needs to know of a group's items: curves of net demand over the days 0 to T.

    Class A costs are linear in demand, so a group's items add up to one curve. So do class B items
    with the same θ and reach.
    """

    units: Array  # [group] Σ q over class A
    held: Array  # [group] W = Σ h q over class A
    held_area: Array  # [group] ∫ W
    theta: Array  # [curve]
    reach: Array  # [curve]
    weighted: Array  # [curve] V = Σ (h + p) q
    weighted_area: Array  # [curve] ∫ V
    latest: Array  # [calendar, day] The last allowed day on or before it, or -1.
    earliest: Array  # [group, day] The delivery that serves this day comes no earlier. Unset if `window` is 0.
