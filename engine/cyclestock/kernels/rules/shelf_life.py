"""Shelf life. It applies to the stock above the safety level."""

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.records import Array, Record
from cyclestock_io.jit import inner


@inner
def has_shelf_life(item: Record) -> bool:
    return bool(item.shelf_life_days != 0)


@inner
def keeps(item: Record, arrival: int, end: int) -> bool:
    """Whether a lot that comes on the day `arrival` is good until `end`."""
    return not has_shelf_life(item) or bool(end - arrival <= item.shelf_life_days)


@inner
def fresh_level(item: Record, q: Array, a: float, b: float, level: float) -> float:
    """`level`, capped at the cumulative demand that a lot for the cycle [a, b] can serve before it expires."""
    expiry = a + item.shelf_life_days
    if has_shelf_life(item) and expiry < b:
        return min(level, value_at(q, expiry))
    return level


@inner
def note_expiring(item: Record, noise: float, q: Array, day: int, supplied: float, outcome: Record) -> None:
    """Keep in `outcome` the most units that are unsold when a lot expires, and the day on which that lot comes."""
    expiry = day + item.shelf_life_days
    if expiry < len(q):
        left = supplied - item.safety_stock - q[expiry]
        if left > max(noise, outcome.expiring):
            outcome.expiring = left
            outcome.expiring_day = day
