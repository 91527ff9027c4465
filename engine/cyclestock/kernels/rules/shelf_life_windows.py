"""What a shelf life asks of its group's delivery days."""

from cyclestock.kernels.records import Array, Record
from cyclestock_io.jit import inner


@inner
def add_shelf_life(shelf_life_days: int, net: Array, noise: float, group_need: Record, earliest: Array) -> None:
    """No cycle outlasts the shelf life L, and net demand on day t needs a delivery on day t − L + 1 or later. Ours.

    net: [T + 1], the item's. earliest: [T], its group's, in and out.
    """
    group_need.longest_cycle = min(group_need.longest_cycle, shelf_life_days)
    for day in range(len(earliest)):
        if net[day + 1] - net[day] > noise:
            earliest[day] = max(earliest[day], day - shelf_life_days + 1)
