"""The last step of levelling a dock: moving whole packs from overloaded days to earlier ones with room."""

from cyclestock.model.records import Lots
from cyclestock.numerics.fields import TIE, Record
from cyclestock.planning.lots import has_shelf_life, keeps, next_line
from cyclestock.planning.rounding import decimals, share, tidy
from cyclestock.rules.dock.shifts import Dock, overloaded
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel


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


_NEW = -1  # In place of a delivery, on a day that has none yet.


@inner
def _insert(group: Record, lots: Lots, g: int, k: int, day: int) -> None:
    """Put an empty delivery before delivery k."""
    days = lots.schedule.days[g]
    count = lots.schedule.counts[g]
    days[count + 1] = days[count]
    for j in range(count, k, -1):
        days[j] = days[j - 1]
        lots.units[g, j] = lots.units[g, j - 1]
    for i in range(group.item_from, group.item_to):
        own = lots.quantities[i]
        for j in range(count, k, -1):
            own[j] = own[j - 1]
        own[k] = 0.0
    days[k] = day
    lots.units[g, k] = 0.0
    lots.schedule.counts[g] = count + 1


@inner
def _shift(
    items: Array, needs: Array, group: Record, lots: Lots, dock: Dock, route: tuple[int, int, int], apply: bool
) -> tuple[float, float]:
    """The overflow removed and the cost added by `route`: from a delivery, to a day, and that day's delivery."""
    k, day, target = route
    g = items[group.item_from].group
    days = lots.schedule.days[g]
    excess = dock.load[days[k]] - dock.capacity
    room = dock.capacity - dock.load[day]
    cost = group.delivery_cost if target == _NEW or lots.units[g, target] <= TIE * dock.capacity else 0.0
    spare = -group.min_order_value  # The value that delivery k can give up.
    if group.min_order_value > 0:
        if cost > 0 or target == _NEW:
            return 0.0, 0.0
        for i in range(group.item_from, group.item_to):
            spare += lots.quantities[i, k] * items[i].unit_cost
    moved = 0.0
    for i in range(group.item_from, group.item_to):
        item = items[i]
        lot = lots.quantities[i, k]
        if lot == 0 or moved >= excess or not can_come(item, day, lots, i, k):
            continue
        held = 0.0 if target == _NEW else lots.quantities[i, target]
        most = room - moved
        if group.min_order_value > 0 and item.unit_cost > 0:
            most = min(most, spare / item.unit_cost)
        amount = share(item, needs[i].noise, lot, held, excess - moved, most)
        if amount > 0:
            cost += item.holding_cost * amount * (days[k] - day) + item.line_cost * added_lines(lot, held, amount)
            moved += amount
            spare -= amount * item.unit_cost
            if apply:
                move(item, needs[i].noise, lots, i, (k, target), amount)
    if apply:
        dock.load[days[k]] -= moved
        dock.load[day] += moved
    return min(moved, excess), cost


@kernel
def move_overflow(items: Array, needs: Array, groups: Array, latest: Array, lots: Lots, dock: Dock) -> None:
    """Make every move that costs at most `dock.price` for each unit of overflow that it removes. Ours.

    A move costs Σ h · units · days earlier, plus the lines that it adds, plus K if it opens a delivery.
    items, needs: [item]. groups: [group]. latest: [calendar, T]. `lots` needs room for a delivery on every day.
    """
    for g in range(len(groups)):
        group = groups[g]
        days = lots.schedule.days[g]
        k = lots.schedule.counts[g] - 1
        while k >= 0:
            before = k - 1  # The last delivery on or before `day`.
            for day in range(days[k] - 1, -1, -1):
                if not overloaded(dock, days[k]) or lots.units[g, k] <= 0:
                    break
                if before >= 0 and days[before] > day:
                    before -= 1
                if dock.load[day] >= dock.capacity or latest[group.calendar, day] != day:
                    continue
                target = before if before >= 0 and days[before] == day else _NEW
                for apply in (False, True):  # Price it, then make it. A loop compiles the step only once.
                    removed, cost = _shift(items, needs, group, lots, dock, (k, day, target), apply)
                    if apply or removed == 0 or cost > dock.price * removed:
                        break
                    if target == _NEW:
                        before += 1
                        target = before
                        _insert(group, lots, g, target, day)
                        k += 1
            k -= 1
