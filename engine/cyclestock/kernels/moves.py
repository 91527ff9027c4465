"""Moving part of a lot to an earlier delivery, which can never make its item short."""

import numpy as np

from cyclestock.kernels.lots import decimals, next_line, tidy
from cyclestock.kernels.records import Record, Written
from cyclestock_io.jit import inner


@inner
def can_come(item: Record, day: int, written: Written, i: int, k: int) -> bool:
    """Whether the item's lot of delivery k could come on `day`: by its lead time, and by its shelf life."""
    if item.cover:
        end = next_line(written.lots[i], k, written.schedule.counts[item.group]) if item.line_cost > 0 else k + 1
        if written.schedule.days[item.group, end] - day > item.cover:
            return False
    return item.reach <= day


@inner
def share(item: Record, lot: float, held: float, wanted: float, room: float) -> float:
    """How much of `lot` to add to a lot of `held`: `wanted`, but at most `room`, and both stay orderable."""
    least = max(item.minimum - held, 0.0)
    amount = max(wanted, least)
    kept = item.minimum
    if item.pack > 0:
        amount = np.ceil((amount - item.noise) / item.pack) * item.pack
        room = np.floor((room + item.noise) / item.pack) * item.pack
        kept = np.ceil((kept - item.noise) / item.pack) * item.pack
    if lot - amount < max(kept - item.noise, item.noise) and lot <= room + item.noise:
        return lot
    amount = min(amount, room, lot - kept)
    return amount if amount > item.noise and amount >= least - item.noise else 0.0


@inner
def move(item: Record, written: Written, i: int, deliveries: tuple[int, int], amount: float) -> None:
    source, target = deliveries
    own, units, scale = written.lots[i], written.units[item.group], decimals(item)
    own[source] = tidy(own[source] - amount, scale) if amount < own[source] else 0.0
    own[target] = tidy(own[target] + amount, scale)
    units[source] -= amount
    units[target] += amount
