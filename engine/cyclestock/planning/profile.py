"""Adding items up into their groups' profiles, and pricing one cycle on a profile."""

import math

import numpy as np

from cyclestock.model.curves import add_scaled, area_at, curve_of, integrate, value_at
from cyclestock.model.demand import demand_of
from cyclestock.model.inputs import PlanningInputs, distinct_pairs
from cyclestock.model.records import GROUP_NEED, Assumptions, Demand, OpenOrders, Profile
from cyclestock.numerics.fields import NOISE, Record
from cyclestock.planning.net import first_above, net_demand, net_is_gross
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


@inner
def add_shelf_life(shelf_life_days: int, net: Array, noise: float, group_need: Record, earliest: Array) -> None:
    """No cycle outlasts the shelf life L, and net demand on day t needs a delivery on day t − L + 1 or later. Ours.

    net: [T + 1], the item's. earliest: [T], its group's, in and out.
    """
    group_need.longest_cycle = min(group_need.longest_cycle, shelf_life_days)
    for day in range(len(earliest)):
        if net[day + 1] - net[day] > noise:
            earliest[day] = max(earliest[day], day - shelf_life_days + 1)


GROUP_NOISE = 1e-3 * NOISE
"""The share of a group's units that is float noise. It is finer than an item's, so that small items show in the sum."""


@inner
def _add_windows(item: Record, need: Record, net: Array, group_need: Record, earliest: Array, backorder: bool) -> None:
    """Class A needs a delivery between its earliest arrival and its first need, and a backlog needs one by T."""
    if group_need.window_end == 0:
        group_need.window_end = 1  # Marks `earliest` as set, until `close_windows` finds the day.
        earliest[:] = 0
    if item.theta == 1 or backorder:
        day = need.first_day if item.theta == 1 else len(earliest) - 1
        earliest[day] = max(earliest[day], item.earliest_arrival)
    if item.shelf_life_days:
        add_shelf_life(item.shelf_life_days, net, need.noise, group_need, earliest)


@kernel
def add_items(
    items: Array,
    demand: Demand,
    open_orders: OpenOrders,
    groups: Array,
    profile: Profile,
    backorder: bool,
    scratch: Array,
) -> None:
    """Add each item to its group: R += h θ r, and W += h q for class A or V += (h + p) q for class B, with q net.

    The load R is Khobotov's, and the sums of curves are ours. They run in item order, so that a group may come in
    any number of tiles. Also fills in `demand.needs`.
    items: [item]. groups: [group]. scratch: [T + 1].
    """
    horizon = demand.curves.days
    for i in range(len(items)):
        item, need = items[i], demand.needs[i]
        g = item.group
        group_need = profile.needs[g]
        net = curve_of(demand.curves, need.row)
        need.total = net[-1]
        need.noise = NOISE * (need.total + abs(item.safety_stock) + max(-item.on_hand, 0.0))
        group_need.load += item.holding_cost * item.theta * need.total / horizon
        if net_is_gross(item):
            need.unreachable = 0.0
            need.short_from = horizon
        else:
            need.unreachable, need.short_from = net_demand(item, net, need.noise, open_orders, backorder, scratch)
            net = scratch
        need.first_day = first_above(net, need.noise)
        if need.first_day == horizon:
            continue
        group_need.first_day = min(group_need.first_day, profile.latest[groups[g].calendar, need.first_day])
        if item.earliest_arrival or item.shelf_life_days:
            _add_windows(item, need, net, group_need, profile.earliest[g], backorder)
        if need.curve < 0:
            add_scaled(profile.units[g], 1.0, net)
            add_scaled(profile.held[g], item.holding_cost, net)
        else:
            add_scaled(profile.weighted[need.curve], item.holding_cost + item.shortage_cost, net)


@kernel
def close_windows(groups: Array, profile: Profile) -> None:
    """earliest(t) becomes the maximum over s ≤ t of min(earliest(s), latest(s)), and `window_end` its last value.

    Ours. So where closed days leave a shelf life no day, the last allowed one must do. groups: [group].
    """
    for g in range(len(groups)):
        if not profile.needs[g].window_end:
            continue
        earliest = profile.earliest[g]
        latest = profile.latest[groups[g].calendar]
        bound = 0
        for day in range(len(earliest)):
            bound = max(bound, min(earliest[day], latest[day]))
            earliest[day] = bound
        profile.needs[g].window_end = bound


@inner
def cycle_cost(profile: Profile, g: int, a: float, b: float, backorder: bool) -> float:
    """Holding and shortage cost of the cycle [a, b]: Σ ∫ min(h (t − a), p (b − t)) dq.

    For class A that is (b − a) W(b) − ∫ W. For class B it reduces to the gap between ∫ V and its
    chord, at the time a + θ (b − a) where stock runs out.
    """
    held, held_area = profile.held[g], profile.held_area[g]
    cost = (b - a) * value_at(held, b) - (area_at(held, held_area, b) - area_at(held, held_area, a))
    for c in range(profile.needs[g].curve_from, profile.needs[g].curve_to):
        theta = profile.theta[c]
        curve, area = profile.weighted[c], profile.weighted_area[c]
        before, after = area_at(curve, area, a), area_at(curve, area, b)
        if a < profile.earliest_arrival[c]:  # Short throughout.
            cost += theta * (after - before - (b - a) * value_at(curve, a))
        elif backorder and b == len(held) - 1:  # Stocked throughout.
            cost += (1 - theta) * ((b - a) * value_at(curve, b) - (after - before))
        else:
            cost += theta * after + (1 - theta) * before - area_at(curve, area, a + theta * (b - a))
    return max(cost, 0.0)


@inner
def waiting_cost(profile: Profile, g: int, a: int, b: int) -> float:
    """The cost of leaving all class B demand of [a, b] short: Σ ∫ p (b − t) dq."""
    cost = 0.0
    for c in range(profile.needs[g].curve_from, profile.needs[g].curve_to):
        area = profile.weighted_area[c]
        cost += profile.theta[c] * (area[b] - area[a] - (b - a) * profile.weighted[c, a])
    return max(cost, 0.0)


@inner
def has_lot(profile: Profile, g: int, cycle: tuple[float, float, float], assumptions: Assumptions) -> bool:
    """Whether any item gets a lot for the cycle (previous, a, b), which runs from a to b."""
    previous, a, b = cycle
    units = profile.units[g]
    if value_at(units, b) - value_at(units, a) > GROUP_NOISE * units[-1]:
        return True
    for c in range(profile.needs[g].curve_from, profile.needs[g].curve_to):
        arrival = profile.earliest_arrival[c]
        if a < arrival:
            continue
        theta = profile.theta[c]
        curve = profile.weighted[c]
        served = value_at(curve, a)
        if assumptions.backorder:
            served = stocked_level(curve, previous, a, theta, assumptions) if previous >= arrival else 0.0
        if stocked_level(curve, a, b, theta, assumptions) - served > NOISE * curve[-1]:
            return True
    return False


@inner
def stocked_level(curve: Array, a: float, b: float, theta: float, assumptions: Assumptions) -> float:
    """The cumulative demand that the delivery for the cycle [a, b] serves."""
    if theta == 1 or (assumptions.backorder and b == len(curve) - 1):
        return value_at(curve, b)
    if assumptions.linear:
        return value_at(curve, a) + theta * (value_at(curve, b) - value_at(curve, a))
    return value_at(curve, a + theta * (b - a))


LEAST_SHARE = 0.25
"""Of a cap, that is left for a cycle's demand. Less would keep more safety stock, at the price of more deliveries."""


@inner
def _room(item: Record, cap: float, q: Array) -> float:
    """The demand that one delivery can bring, beside the safety stock and what rounding to packs may add."""
    whole = item.on_hand % 1 == 0 and item.safety_stock % 1 == 0 and item.pack_size % 1 == 0
    for day in range(len(q)):
        whole = whole and q[day] == math.floor(q[day])
    rounding = max(item.pack_size - whole, 0.0)
    room = cap - max(item.safety_stock, 0.0) - rounding
    return float(max(room, LEAST_SHARE * cap, item.pack_size, item.min_order_quantity))


@kernel
def add_cap_windows(items: Array, demand: Demand, caps: Array, profile: Profile) -> None:
    """Day t needs a delivery on a day a with q(t + 1) − q(a) ≤ room, and no cycle's mean demand is more. Ours.

    items, caps: [item]. Follows `add_items`.
    """
    horizon = demand.curves.days
    for i in range(len(items)):
        item, need = items[i], demand.needs[i]
        if not 0 < caps[i] < math.inf or need.first_day == horizon or need.total <= 0:
            continue
        q = curve_of(demand.curves, need.row)
        group_need, earliest = profile.needs[item.group], profile.earliest[item.group]
        room = _room(item, caps[i], q) + need.noise
        if room >= need.total:
            continue
        group_need.longest_cycle = min(group_need.longest_cycle, max(int(room * horizon / need.total), 1))
        if group_need.window_end == 0:
            group_need.window_end = 1
            earliest[:] = 0
        a = 0
        for day in range(need.first_day, horizon):
            while a < day and q[day + 1] - q[a] > room:
                a += 1
            if q[day + 1] > q[day]:
                earliest[day] = max(earliest[day], a)


MOST_CURVES = 4096
"""In a group with more class B curves than this, the search rounds θ up, to bound its memory. Lots never do."""
_THETA_LEVELS = 256  # Cost is flat near the best θ, so this is fine enough.


class ProfileBuilder:
    """Takes the items a tile at a time. It also completes their records in `demand.needs`."""

    def __init__(self, inputs: PlanningInputs, demand: Demand, backorder: bool, workspace: Workspace) -> None:
        self._inputs = inputs
        self._demand = demand
        self._backorder = backorder
        groups, horizon = len(inputs.groups), inputs.days
        needs = np.zeros(groups, GROUP_NEED)
        needs["first_day"] = needs["longest_cycle"] = horizon
        demand.needs["curve"], theta, owners, arrivals = _class_b_curves(inputs)
        edges = np.searchsorted(owners, np.arange(groups + 1))
        needs["curve_from"], needs["curve_to"] = edges[:-1], edges[1:]
        units, held, held_area = (workspace.empty(groups, horizon + 1) for _ in range(3))
        weighted, weighted_area = (workspace.empty(len(theta), horizon + 1) for _ in range(2))
        units[:] = held[:] = weighted[:] = 0
        earliest = workspace.empty(groups, horizon, dtype=np.int32)
        self._profile = Profile(
            needs, units, held, held_area, theta, arrivals, weighted, weighted_area, inputs.latest, earliest
        )
        self._scratch = np.empty(horizon + 1)

    def add(self, tile: slice) -> None:
        inputs, demand = self._inputs, demand_of(self._demand, tile)
        add_items(
            inputs.items[tile], demand, inputs.open_orders, inputs.groups, self._profile, self._backorder, self._scratch
        )
        if "stock_cap" in inputs.terms:
            add_cap_windows(inputs.items[tile], demand, inputs.terms["stock_cap"][tile], self._profile)

    def finish(self) -> Profile:
        profile, items = self._profile, self._inputs.items
        if "selling_down" in self._inputs.terms:
            loads = items["holding_cost"] * items["theta"] * self._demand.needs["total"] / self._inputs.days
            profile.needs["load"] = np.bincount(items["group"], loads * self._inputs.bought, len(profile.needs))
        close_windows(self._inputs.groups, profile)
        integrate(profile.held, profile.held_area)
        integrate(profile.weighted, profile.weighted_area)
        return profile


def _class_b_curves(inputs: PlanningInputs) -> tuple[Array, Array, Array, Array]:
    """Each item's curve or -1; and each curve's θ, group and earliest arrival, which its items share."""
    items, days = inputs.items, inputs.days + 1
    curve_of = np.full(len(items), -1)
    class_b = np.flatnonzero(items["theta"] < 1)
    owner, theta = items["group"][class_b], items["theta"][class_b]
    place = owner * days + items["earliest_arrival"][class_b]
    firsts, curves = distinct_pairs(place, theta)
    crowded = np.bincount(owner[firsts], minlength=len(inputs.groups)) > MOST_CURVES
    if crowded.any():
        theta = np.where(crowded[owner], np.ceil(theta * _THETA_LEVELS) / _THETA_LEVELS, theta)
        firsts, curves = distinct_pairs(place, theta)
    curve_of[class_b] = curves
    owners, arrivals = np.divmod(place[firsts], days)
    return curve_of, theta[firsts], owners, arrivals
