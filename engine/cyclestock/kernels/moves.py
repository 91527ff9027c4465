"""Moving part of a lot to an earlier delivery, which can never make its item short."""

from cyclestock.kernels.lots import next_line
from cyclestock.kernels.records import Lots, Record
from cyclestock.kernels.rules.packs import decimals, tidy
from cyclestock.kernels.rules.shelf_life import has_shelf_life, keeps
from cyclestock_io.jit import inner


@inner
def can_come(item: Record, day: int, lots: Lots, i: int, k: int) -> bool:
    """Whether the item's lot of delivery k could come on `day`: by its lead time, and by its shelf life."""
    if has_shelf_life(item):
        end = next_line(lots.quantities[i], k, lots.schedule.counts[item.group]) if item.line_cost > 0 else k + 1
        if not keeps(item, day, lots.schedule.days[item.group, end]):
            return False
    return item.earliest_arrival <= day


@inner
def added_lines(lot: float, held: float, amount: float) -> int:
    """Moving `amount` from `lot` to a lot of `held` may open one line, and may close another."""
    return int(held == 0) - int(amount == lot)


@inner
def move(item: Record, noise: float, lots: Lots, i: int, deliveries: tuple[int, int], amount: float) -> None:
    source, target = deliveries
    scale = decimals(item, noise)
    own = lots.quantities[i]
    own[source] = tidy(own[source] - amount, scale) if amount < own[source] else 0.0
    own[target] = tidy(own[target] + amount, scale)
    units = lots.units[item.group]
    units[source] -= amount
    units[target] += amount
