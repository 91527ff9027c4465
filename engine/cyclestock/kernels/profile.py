"""Adding items up into their groups' profiles, and pricing one cycle on a profile."""

from cyclestock.kernels.cumulate import curve_of
from cyclestock.kernels.curves import add_scaled, area_at, value_at
from cyclestock.kernels.net import first_above, net_demand, net_is_gross
from cyclestock.kernels.records import NOISE, Array, Assumptions, Demand, OpenOrders, Profile, Record
from cyclestock.kernels.rules.shelf_life_windows import add_shelf_life
from cyclestock_io.jit import inner, kernel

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
