"""Adding items up into their groups' profiles."""

from cyclestock.kernels.curves import area_at, value_at
from cyclestock.kernels.jit import inner, kernel
from cyclestock.kernels.records import NOISE, Array, Profile, Record, Rules


@inner
def _add(total: Array, weight: float, curve: Array) -> None:
    for day in range(len(curve)):
        total[day] += weight * curve[day]


@inner
def first_demand(curve: Array, noise: float) -> int:
    """The first day with demand, or T."""
    day = 0
    while day < len(curve) - 1 and curve[day + 1] <= noise:
        day += 1
    return day


@kernel
def add_items(items: Array, demand: Array, groups: Array, profile: Profile) -> None:
    """Accumulate in item order, so that a group may come in any number of tiles."""
    for i in range(len(items)):
        item, q = items[i], demand[i]
        group = groups[item.group]
        group.load += item.holding * item.theta * item.demand / (len(q) - 1)
        if q[-1] <= item.noise:
            continue
        group.first_day = min(group.first_day, first_demand(q, item.noise))
        if item.curve < 0:
            _add(profile.units[item.group], 1.0, q)
            _add(profile.held[item.group], item.holding, q)
        else:
            _add(profile.weighted[item.curve], item.holding + item.shortage, q)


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
        if backorder and b == len(held) - 1:
            cost += (1 - theta) * ((b - a) * value_at(curve, b) - (after - before))
        else:
            cost += theta * after + (1 - theta) * before - area_at(curve, area, a + theta * (b - a))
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
        served = value_at(curve, a)
        if rules.backorder:
            served = stocked_level(curve, previous, a, theta, rules)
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
