"""Which sums the rows of each day of history go to."""

import numpy as np

from cyclestock.kernels.sales import NO_DAY, Calendar
from cyclestock.model.horizon import Horizon
from cyclestock.model.sales import PEAK_DAYS, WEEKDAY_DAYS, Buckets
from cyclestock_io.weekdays import weekday_of


def calendar_of(horizon: Horizon, buckets: Buckets, last_run: int | None) -> Calendar:
    days = np.arange(horizon.start, horizon.start + horizon.days)
    bucket = np.searchsorted(buckets.edges, days, "right") - 1
    period = horizon.period_of.astype(np.int64)
    bit = 1 << (period - period[buckets.edges[bucket] - horizon.start])
    shows_week = (days >= buckets.origin - WEEKDAY_DAYS) & (days < buckets.origin) & (horizon.period == "day")
    weekday = np.where(shows_week, weekday_of(days), 7).astype(np.int64)
    starts = horizon.edges + horizon.start
    since = NO_DAY if last_run is None else starts[max(int(np.searchsorted(starts, last_run, "right")) - 1, 0)]
    peaks_from = horizon.start + horizon.days - PEAK_DAYS
    return Calendar(int(horizon.start), bucket, period, bit, weekday, int(since), int(peaks_from))
