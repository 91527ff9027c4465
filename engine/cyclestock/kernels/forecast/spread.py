"""Turn levels and seasons into a forecast of each day."""

from cyclestock.kernels.forecast.layout import Periods
from cyclestock.kernels.records import Array
from cyclestock_io.jit import kernel


@kernel
def spread(items: Array, rate: Array, week: Array, year: Array, days: Periods, out: Array) -> None:
    """out[k, day] = rate × weekday factor × month factor, for items[k]. `rate` is per usual period."""
    for row in range(len(items)):
        item = items[row]
        daily = rate[item] / days.usual
        for day in range(out.shape[1]):
            out[row, day] = daily * week[item, days.weekday[day]] * year[item, days.month[day]]
