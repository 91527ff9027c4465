"""Adding items up into their groups' profiles."""

from cyclestock.kernels.curves import add_scaled, area_at, value_at
from cyclestock.kernels.net import first_above, is_bare, net_demand
from cyclestock.kernels.records import NOISE, Array, Opens, Profile, Record, Rules
from cyclestock_io.jit import inner, kernel


@inner
def _add_windows(item: Record, net: Array, group: Record, earliest: Array, backorder: bool) -> None:
    """Class A needs a delivery between its reach and its first need, and any demand one within its shelf life."""
    if group.window == 0:
        group.window = 1
        earliest[:] = 0
    if item.theta == 1 or backorder:
        day = item.first_need if item.theta == 1 else len(earliest) - 1
        earliest[day] = max(earliest[day], item.reach)
    if item.cover:
        group.longest = min(group.longest, item.cover)
        for day in range(len(earliest)):
            if net[day + 1] - net[day] > item.noise:
                earliest[day] = max(earliest[day], day - item.cover + 1)


@kernel
def add_items(
    items: Array, demand: Array, opens: Opens, groups: Array, profile: Profile, backorder: bool, scratch: Array
) -> None:
    """Accumulate in item order, so that a group may come in any number of tiles."""
    horizon = demand.shape[1] - 1
    for i in range(len(items)):
        item, net = items[i], demand[items[i].row]
        group = groups[item.group]
        group.load += item.holding * item.theta * item.demand / horizon
        item.short_from = horizon
        if not is_bare(item):
            net_demand(item, demand[item.row], opens, backorder, scratch)
            net = scratch
        item.first_need = first_above(net, item.noise)
        if item.first_need == horizon:
            continue
        group.first_day = min(group.first_day, profile.latest[group.calendar, item.first_need])
        if item.reach or item.cover:
            _add_windows(item, net, group, profile.earliest[item.group], backorder)
        if item.curve < 0:
            add_scaled(profile.units[item.group], 1.0, net)
            add_scaled(profile.held[item.group], item.holding, net)
        else:
            add_scaled(profile.weighted[item.curve], item.holding + item.shortage, net)


@kernel
def close_windows(groups: Array, profile: Profile) -> None:
    """Make `earliest` a running maximum. Where closed days leave a shelf life no day, the last allowed one must do."""
    for g in range(len(groups)):
        if groups[g].window:
            earliest, latest, bound = profile.earliest[g], profile.latest[groups[g].calendar], 0
            for day in range(len(earliest)):
                earliest[day] = bound = max(bound, min(earliest[day], latest[day]))
            groups[g].window = bound


@inner
def cycle_cost(profile: Profile, g: int, group: Record, a: float, b: float, backorder: bool) -> float:
    """Holding and shortage cost of the cycle [a, b]: Σ ∫ min(h (t − a), p (b − t)) dq.

    For class A that is (b − a) W(b) − ∫ W. For class B it reduces to the gap between ∫ V and its
    chord, at the time a + θ (b − a) where stock runs out.
    """
    held, held_area = profile.held[g], profile.held_area[g]
    cost = (b - a) * value_at(held, b) - (area_at(held, held_area, b) - area_at(held, held_area, a))
    for c in range(group.curve_from, group.curve_to):
        theta, curve, area = profile.theta[c], profile.weighted[c], profile.weighted_area[c]
        before, after = area_at(curve, area, a), area_at(curve, area, b)
        if a < profile.reach[c]:
            cost += theta * (after - before - (b - a) * value_at(curve, a))
        elif backorder and b == len(held) - 1:
            cost += (1 - theta) * ((b - a) * value_at(curve, b) - (after - before))
        else:
            cost += theta * after + (1 - theta) * before - area_at(curve, area, a + theta * (b - a))
    return max(cost, 0.0)


@inner
def waiting_cost(profile: Profile, group: Record, a: int, b: int) -> float:
    """The cost of leaving all class B demand of [a, b] short: Σ ∫ p (b − t) dq."""
    cost = 0.0
    for c in range(group.curve_from, group.curve_to):
        area = profile.weighted_area[c]
        cost += profile.theta[c] * (area[b] - area[a] - (b - a) * profile.weighted[c, a])
    return max(cost, 0.0)


@inner
def has_lot(profile: Profile, g: int, group: Record, cycle: tuple[float, float, float], rules: Rules) -> bool:
    """Whether any item gets a lot for the cycle (previous, a, b), which runs from a to b."""
    previous, a, b = cycle
    units = profile.units[g]
    if value_at(units, b) - value_at(units, a) > 1e-3 * NOISE * units[-1]:
        return True
    for c in range(group.curve_from, group.curve_to):
        theta, curve = profile.theta[c], profile.weighted[c]
        if a < profile.reach[c]:
            continue
        served = value_at(curve, a)
        if rules.backorder:
            served = stocked_level(curve, previous, a, theta, rules) if previous >= profile.reach[c] else 0.0
        if stocked_level(curve, a, b, theta, rules) - served > NOISE * curve[-1]:
            return True
    return False


@inner
def stocked_level(curve: Array, a: float, b: float, theta: float, rules: Rules) -> float:
    """The cumulative demand that the delivery for the cycle [a, b] serves."""
    if theta == 1 or (rules.backorder and b == len(curve) - 1):
        return value_at(curve, b)
    if rules.linear:
        return value_at(curve, a) + theta * (value_at(curve, b) - value_at(curve, a))
    return value_at(curve, a + theta * (b - a))
