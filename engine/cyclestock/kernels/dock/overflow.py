"""The last step of levelling a dock: moving whole packs from overloaded days to earlier ones with room."""

from cyclestock.kernels.dock.days import Dock
from cyclestock.kernels.moves import can_come, move, share
from cyclestock.kernels.records import TIE, Array, Record, Written
from cyclestock_io.jit import inner, kernel


@inner
def _insert(group: Record, written: Written, g: int, k: int, day: int) -> None:
    """Put an empty delivery before delivery k."""
    days, count = written.schedule.days[g], written.schedule.counts[g]
    days[count + 1] = days[count]
    for j in range(count, k, -1):
        days[j], written.units[g, j] = days[j - 1], written.units[g, j - 1]
    for i in range(group.item_from, group.item_to):
        own = written.lots[i]
        for j in range(count, k, -1):
            own[j] = own[j - 1]
        own[k] = 0.0
    days[k], written.units[g, k], written.schedule.counts[g] = day, 0.0, count + 1


@inner
def _shift(
    items: Array, group: Record, written: Written, dock: Dock, route: tuple[int, int, int], apply: bool
) -> tuple[float, float]:
    """The overflow removed and the cost added by `route`: from a delivery, to a day, and its delivery or -1."""
    k, day, target = route
    g = items[group.item_from].group
    days = written.schedule.days[g]
    excess, room = dock.load[days[k]] - dock.capacity, dock.capacity - dock.load[day]
    spare, moved = -group.min_value, 0.0
    cost = group.delivery_cost if target < 0 or written.units[g, target] <= TIE * dock.capacity else 0.0
    if group.min_value > 0:
        if cost > 0 or target < 0:
            return 0.0, 0.0
        for i in range(group.item_from, group.item_to):
            spare += written.lots[i, k] * items[i].unit_cost
    for i in range(group.item_from, group.item_to):
        item, lot = items[i], written.lots[i, k]
        if lot == 0 or moved >= excess or not can_come(item, day, written, i, k):
            continue
        held, most = written.lots[i, target] if target >= 0 else 0.0, room - moved
        if group.min_value > 0 and item.unit_cost > 0:
            most = min(most, spare / item.unit_cost)
        amount = share(item, lot, held, excess - moved, most)
        if amount > 0:
            cost += item.holding * amount * (days[k] - day) + item.line_cost * (int(held == 0) - int(amount == lot))
            moved, spare = moved + amount, spare - amount * item.unit_cost
            if apply:
                move(item, written, i, (k, target), amount)
    if apply:
        dock.load[days[k]] -= moved
        dock.load[day] += moved
    return min(moved, excess), cost


@kernel
def move_overflow(items: Array, groups: Array, latest: Array, written: Written, dock: Dock) -> None:
    """Make every move that costs at most `dock.price` for each unit of overflow that it removes."""
    full = dock.capacity * (1 + TIE)
    for g in range(len(groups)):
        group, days = groups[g], written.schedule.days[g]
        k = written.schedule.counts[g] - 1
        while k >= 0:
            before = k - 1  # The last delivery on or before `day`.
            for day in range(days[k] - 1, -1, -1):
                if dock.load[days[k]] <= full or written.units[g, k] <= 0:
                    break
                before -= before >= 0 and days[before] > day
                if dock.load[day] >= dock.capacity or latest[group.calendar, day] != day:
                    continue
                target = before if before >= 0 and days[before] == day else -1
                for apply in (False, True):
                    removed, cost = _shift(items, group, written, dock, (k, day, target), apply)
                    if apply or removed == 0 or cost > dock.price * removed:
                        break
                    if target < 0:
                        target = before = before + 1
                        _insert(group, written, g, target, day)
                        k += 1
            k -= 1
