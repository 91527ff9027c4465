"""Copy a block of items into lanes, with returns cancelled."""

from cyclestock.kernels.forecast.layout import LANES, Block, Sales
from cyclestock.kernels.records import NOISE, Array
from cyclestock_io.jit import inner, kernel

LARGEST = 1e15
"""Its square still fits a float32."""


@inner
def _cancel_returns(cells: Array, sold: Array) -> float:
    """Returns what is left of them."""
    owed = returned = 0.0
    for t in range(len(sold) - 1, -1, -1):
        if cells[t] < 0 or owed > 0:
            returned += max(-cells[t], 0.0)
            left = cells[t] - owed
            if abs(left) <= NOISE * returned:
                left = 0.0
            sold[t], owed = min(max(left, 0.0), LARGEST), max(-left, 0.0)
    return owed


@inner
def _into_lanes(rows: Array, lanes: Array) -> None:
    for t in range(len(lanes)):
        for lane in range(LANES):
            lanes[t, lane] = rows[lane, t]


@kernel
def load(sales: Sales, begin: int, block: Block, dropped: Array) -> None:
    count, end = len(block.sold), len(sales.rows)
    for lane in range(LANES):
        row, sold = sales.rows[begin + lane] if begin + lane < end else -1, block.rows[lane]
        if row < 0:
            sold[:] = 0
            continue
        cells = sales.cells[row, sales.first :]
        returns = 0
        for t in range(count):
            sold[t] = min(cells[t], LARGEST)
            returns += cells[t] < 0
        if returns:
            dropped[begin + lane] = _cancel_returns(cells, sold)
    _into_lanes(block.rows, block.sold)
    if sales.out > 0:
        for lane in range(min(LANES, end - begin)):
            row, stocked = sales.rows[begin + lane], block.rows[lane]
            if row >= 0:
                flags = sales.cells[row, sales.out + sales.first :]
                for t in range(count):
                    stocked[t] = 0 if flags[t] > 0 else 1
        _into_lanes(block.rows, block.stocked)
