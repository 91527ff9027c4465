"""Series stored a row per item, turned into a row per period."""

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.periods import Period, period_starts


def unroll(lists: pa.Array, start: int, period: Period) -> tuple[Array, pa.Array, pa.Array]:
    """For each element of a list column: its row, its date and itself."""
    lengths = np.where(np.array(lists.is_valid(), bool), view(lists.value_lengths()), 0)
    rows = np.repeat(np.arange(len(lists), dtype=np.int32), lengths)
    positions = np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    dates = period_starts(start, period, int(lengths.max()))[positions]
    return rows, wrap(dates, pa.date32()), lists.flatten()
