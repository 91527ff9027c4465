"""A warehouse's sales history, and the part of it that a forecast is made from."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.run_days import LOOK_BACK
from cyclestock.model.horizon import Horizon
from cyclestock_io.arrays import Array

USUAL_CYCLE = 28  # Days that `last_cycle` looks back where a group has no cycle.


class History(NamedTuple):
    """One warehouse's sales, in finished periods."""

    sales: Array  # float64 [row, column], C-contiguous. Negative totals are returns.
    rows: Array  # [item] Its row, or -1.
    suppliers: Array  # [item], non-decreasing: the items to borrow a season from first.
    edges: Array  # Day numbers. Period k spans edges[k] to edges[k + 1], and is in column first + k.
    period: str  # "day", "week" or "month"
    first: int = 0
    out: int = 0  # If above 0, sales[row, out + first + k] > 0 says that the item was out of stock in period k.


def history_of(matrix: Matrix, horizon: Horizon, items: pl.DataFrame) -> History:
    rows, suppliers = matrix_rows(items, "history"), items["supplier"].rle_id().cast(pl.Int64).to_numpy(writable=True)
    return History(matrix.totals, rows, suppliers, horizon.edges + horizon.start, horizon.period, 0, matrix.out)


def look_back(history: History) -> History:
    skipped = int(np.searchsorted(history.edges, history.edges[-1] - LOOK_BACK))
    return history._replace(edges=history.edges[skipped:], first=history.first + skipped)
