"""The part of a history that a forecast is made from."""

import numpy as np
import polars as pl

from cyclestock.forecasting.fit import History
from cyclestock.ingest.catalog import matrix_rows
from cyclestock.ingest.horizon import Horizon
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.nights import LOOK_BACK

USUAL_CYCLE = 28  # Days that `last_cycle` looks back where a group has no cycle.


def history_of(matrix: Matrix, horizon: Horizon, items: pl.DataFrame) -> History:
    rows, suppliers = matrix_rows(items, "history"), items["supplier"].rle_id().cast(pl.Int64).to_numpy(writable=True)
    periods = len(horizon.edges) - 1
    out = periods if matrix.totals.shape[1] > periods else 0
    return History(matrix.totals, rows, suppliers, horizon.edges + horizon.start, horizon.period, 0, out)


def look_back(history: History) -> History:
    skipped = int(np.searchsorted(history.edges, history.edges[-1] - LOOK_BACK))
    return history._replace(edges=history.edges[skipped:], first=history.first + skipped)
