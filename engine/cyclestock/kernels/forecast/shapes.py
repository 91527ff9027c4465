"""Each item's own weekly and yearly shape, and how far it can be trusted."""

import numpy as np

from cyclestock.kernels.forecast.layout import LANES, ONE, ZERO, Block, Periods, Sales, Traits
from cyclestock.kernels.forecast.load import load
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

LEAST_MONTHS = 18
"""With fewer, a season can't be told from a trend."""
LEAST_SALES = 4
LEAST_DAYS = 14
"""Of exposure, for a month to count."""
# Where each row of the state begins. The last has room for every month.
_PEAK, _SECOND, _LIVE, _SALES, _SQUARES, _RATIOS = (row * LANES for row in range(6))


@inner
def _add_up(block: Block, periods: Periods, days: Array, months: Array, selling: Array) -> None:
    """Sales and exposure by weekday and month, with the largest sale cut to the second largest."""
    state = block.state
    for k in range(_RATIOS):
        state[k] = 0
    days[:] = 0
    months[:] = 0
    for t in range(len(block.sold)):
        sold = block.sold[t]
        sales = 0
        for lane in range(LANES):
            peak = state[_PEAK + lane]
            state[_SECOND + lane] = max(state[_SECOND + lane], min(peak, sold[lane]))
            state[_PEAK + lane] = max(peak, sold[lane])
            sales |= sold[lane] > 0
        selling[t] |= sales
    for t in range(len(block.sold)):
        sold, stocked, length = block.sold[t], block.stocked[t], periods.length[t]
        day, month = days[periods.weekday[t]], months[periods.elapsed[t]]
        for lane in range(LANES):
            # The launch itself is left out: it is a sale by definition.
            counts = state[_LIVE + lane] * stocked[lane]
            sale = ONE if sold[lane] > 0 else ZERO
            quantity = min(sold[lane], state[_SECOND + lane]) * counts
            state[_LIVE + lane] = max(state[_LIVE + lane], sale)
            state[_SALES + lane] += sale * counts
            state[_SQUARES + lane] += quantity * quantity
            day[lane] += quantity
            day[LANES + lane] += counts
            month[lane] += quantity
            month[LANES + lane] += counts * length


@inner
def _week(days: Array, lane: int, squares: float, factors: Array) -> float:
    mean = count = 0.0
    for day in range(7):
        total, exposure = float(days[day, lane]), float(days[day, LANES + lane])
        if exposure < 2:
            return np.inf
        mean += total / exposure / 7
        squares -= total * total / exposure
        count += exposure
    if not mean > 0:
        return np.inf
    for day in range(7):
        factors[day] = days[day, lane] / days[day, LANES + lane] / mean
    return max(squares, 0.0) / (count - 7) * 7 / count / (mean * mean)


@inner
def _year(months: Array, lane: int, whole: float, factors: Array, ratios: Array) -> float:
    """Ratios to the line through the first and last twelve months. Their noise is how much the years disagree."""
    begin, end = 0, len(months)
    while begin < end and months[begin, LANES + lane] < whole:
        begin += 1
    while begin < end and months[end - 1, LANES + lane] < whole:
        end -= 1
    if end - begin < LEAST_MONTHS:
        return np.inf
    early = late = early_time = late_time = 0.0
    for k in range(12):
        early += months[begin + k, lane]
        early_time += months[begin + k, LANES + lane]
        late += months[end - 1 - k, lane]
        late_time += months[end - 1 - k, LANES + lane]
    early, late = early / early_time, late / late_time
    if not (early > 0 and late > 0):
        return np.inf
    slope = (late - early) / (end - begin - 12)
    squares = pairs = 0.0
    for k in range(begin, end):
        line = max(early + slope * (k - begin - 5.5), 0.5 * min(early, late))
        ratios[k] = months[k, lane] / months[k, LANES + lane] / line if months[k, LANES + lane] >= whole else -1
        if k >= begin + 12 and ratios[k] >= 0 and ratios[k - 12] >= 0:
            squares += (ratios[k] - ratios[k - 12]) ** 2 / 2
            pairs += 1
    mean = 0.0
    for first in range(begin, begin + 12):
        total = count = 0.0
        for k in range(first, end, 12):
            if ratios[k] >= 0:
                total += ratios[k]
                count += 1
        factors[first % 12] = total / count if count else 1.0
        mean += factors[first % 12] / 12
    if pairs < LEAST_MONTHS - 12 or not mean > 0:
        return np.inf
    for k in range(12):
        factors[k] /= mean
    return squares / pairs * 12 / (end - begin) / (mean * mean)


@kernel
def own_shapes(sales: Sales, block: Block, traits: Traits, selling: Array) -> None:
    """Fill in `traits`, and mark in `selling` the periods in which anything sold."""
    days, months, state, week, year = block.sums[:7], block.sums[7:], block.state, traits.week, traits.year
    whole = LEAST_DAYS / sales.periods.usual
    for start in range(0, len(sales.rows), LANES):
        load(sales, start, block, traits.dropped)
        _add_up(block, sales.periods, days, months, selling)
        for lane in range(min(LANES, len(sales.rows) - start)):
            item = start + lane
            traits.launched[item] = state[_PEAK + lane] > 0
            if state[_SALES + lane] >= LEAST_SALES:
                week.noise[item] = _week(days, lane, float(state[_SQUARES + lane]), week.factors[item])
                year.noise[item] = _year(months, lane, whole, year.factors[item], state[_RATIOS:])
