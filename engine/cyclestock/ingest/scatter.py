"""Coded demand rows into a matrix of items by periods."""

from typing import NamedTuple

import numpy as np

from cyclestock.numerics.vectors import prefetch
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_AHEAD = 96  # Rows between asking for a cell and adding to it, which gives memory the time to answer.
_SKU_BITS = 32  # A key's low half is its SKU code.
_SKU_MASK = (1 << _SKU_BITS) - 1
# Large odd multipliers scatter codes that count up. Both are below 2³¹, so that a product fits in 63 bits.
_WAREHOUSE_MIX = 1181783497
_SKU_MIX = 1597334677
_WEAK_BITS = 8  # A product's lowest bits are its least mixed.


class KeyIndex(NamedTuple):
    """A hash table that gives each (warehouse, SKU) key the next free matrix row."""

    slots: Array  # A row, or -1. Its length is a power of two, and at least twice that of `keys`.
    keys: Array  # By row: warehouse << 32 | SKU.
    used: Array  # One number: the rows given out.


@inner
def _row_of(index: KeyIndex, key: int) -> int:
    """The key's row, or -1 if it is new and the table is full. Open addressing with double hashing."""
    mask = len(index.slots) - 1
    offset = (key >> _SKU_BITS) * _WAREHOUSE_MIX
    slot = (key + offset) & mask  # Codes that count up take slots that do, and never collide.
    while index.slots[np.uint64(slot)] >= 0:
        if index.keys[np.uint32(index.slots[np.uint64(slot)])] == key:
            return int(index.slots[np.uint64(slot)])
        step = (((key & _SKU_MASK) * _SKU_MIX + offset) >> _WEAK_BITS) | 1  # An odd step visits every slot.
        slot = (slot + step) & mask
    row = int(index.used[0])
    if row == len(index.keys):
        return -1
    index.slots[slot] = row
    index.keys[row] = key
    index.used[0] = row + 1
    return row


@kernel
def locate(index: KeyIndex, warehouse: int, skus: Array, codes: Array, rows: Array) -> bool:
    """rows[n] = the matrix row of SKU codes[skus[n]], looked up once per run. False if the table is full. Ours.

    skus, rows: [cell]. codes: [SKU of the batch].
    """
    previous = row = -1
    for n in range(len(skus)):
        if skus[n] != previous:
            previous = skus[n]
            row = _row_of(index, warehouse << _SKU_BITS | int(codes[np.uint32(previous)]))
            if row < 0:
                return False
        rows[n] = row
    return True


@kernel
def reindex(index: KeyIndex, keys: Array) -> None:
    """Give keys[n] the row n of an empty table. keys: [row]."""
    for key in keys:
        _row_of(index, key)


class Cells(NamedTuple):
    """Demand rows, each array by cell."""

    rows: Array
    days: Array
    quantities: Array


@kernel
def scatter(cells: Cells, first_day: int, period_of: Array, totals: Array, residue: Array) -> tuple[int, bool]:
    """Add each quantity to its item and period. Returns the rows outside the horizon, and if any sum rounded.

    What a sum loses to rounding goes to `residue` (Knuth's two-sum). totals + residue is then the
    exact sum, so the order of duplicate rows can't matter.
    period_of: [day]. totals, residue: [row, period].
    """
    outside = 0
    rounded = False
    daily = len(period_of) <= totals.shape[1]
    for n in range(len(cells.rows)):
        ahead = np.uint64(min(n + _AHEAD, len(cells.rows) - 1))
        prefetch(totals, cells.rows[ahead] * totals.shape[1] + (cells.days[ahead] - first_day) * daily)
        day = cells.days[n] - first_day
        if day < 0 or day >= len(period_of):
            outside += 1
            continue
        row = cells.rows[n]
        period = period_of[np.uint64(day)]
        added = float(cells.quantities[n])
        before = totals[row, period]
        after = totals[row, period] = before + added
        if before != 0:
            taken = after - before
            lost = (before - (after - taken)) + (added - taken)
            if lost != 0:
                residue[row, period] += lost
                rounded = True
    return outside, rounded


@kernel
def copy_series(index: KeyIndex, warehouse: int, cells: Cells, codes: Array, first_day: int, totals: Array) -> int:
    """Copy whole daily series of new SKUs, for as long as the cells hold nothing else. Returns the cells done.

    Ours. Here `cells.rows` are places in `codes`. codes: [SKU of the batch]. totals: [row, T + 1].
    """
    days = totals.shape[1] - 1
    done = 0
    while done + days <= len(cells.rows):
        skus = cells.rows[done : done + days]
        dates = cells.days[done : done + days]
        differs = np.int32(0)
        for day in range(days):
            differs |= (skus[day] ^ skus[0]) | np.int32(dates[day] - first_day - day)
        fresh = index.used[0]
        if differs or _row_of(index, warehouse << _SKU_BITS | int(codes[skus[0]])) != fresh:
            break
        quantities = cells.quantities[done : done + days]
        row = totals[fresh]
        for day in range(days):
            row[day] = quantities[day]
        row[days] = 0.0
        done += days
    return done
