"""One warehouse's sales in the history's own periods, as a backtest replays and records them."""

from typing import NamedTuple

from cyclestock_io.arrays import Array


class PeriodSales(NamedTuple):
    sales: Array  # float64 [row, column], C-contiguous. Negative totals are returns.
    rows: Array  # [item] Its row, or -1.
    edges: Array  # Day numbers. Period k spans edges[k] to edges[k + 1], and is in column k.
    period: str  # "day", "week" or "month"
    out: int = 0  # If above 0, sales[row, out + k] > 0 says that the item was out of stock in period k.


class OwnSales(NamedTuple):
    """What a replayed policy has sold so far, with returns netted. Later periods have rows, but no content yet."""

    sold: Array  # float32 [period, item]
    out: Array  # uint8 [period, item] Whether it was out of stock.
    edges: Array  # Day numbers, up to today.
    period: str
