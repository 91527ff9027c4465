"""What stock costs that is not needed yet."""

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_LONGEST_WAIT = 3650  # Days. It keeps the cost of stock that never sells finite, where it has no unit_cost.


@inner
def surplus_holding(units: float, ahead: float, rate: float, holding_cost: float, unit_cost: float) -> float:
    """Of units that sell after `ahead` others. At most what they cost."""
    each = holding_cost * min((ahead + units / 2) / max(rate, 1e-12), _LONGEST_WAIT)
    return units * (min(each, unit_cost) if unit_cost > 0 else each)


@kernel
def hold_surpluses(items: Array, units: Array, ahead: Array, rates: Array, costs: Array) -> None:
    """`surplus_holding` of each. Ours. All are [item]; costs is out."""
    for i in range(len(items)):
        costs[i] = surplus_holding(units[i], ahead[i], rates[i], items[i].holding_cost, items[i].unit_cost)
