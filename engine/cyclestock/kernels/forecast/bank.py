"""Run the forecasters through the history. Each follows the sales per unit of season."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.forecast.layout import (
    HALF,
    LANES,
    ONE,
    TINY,
    ZERO,
    Block,
    Fitted,
    Gains,
    Periods,
    Sales,
    Traits,
)
from cyclestock.kernels.forecast.load import load
from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

MEMBERS = 5
"""Moving mean, exponential smoothing, damped trend, Croston-SBA and TSB."""
STATE_ROWS = 3 * MEMBERS + 19

# Where each row of the state begins. The first three have a row for each member.
_FORECAST, _WEIGHT, _PROMISED = (k * MEMBERS * LANES for k in range(3))
(_RATE, _SALES, _PEAK, _TOTAL, _TIME, _SMOOTH, _BASE, _TREND, _SIZE, _INTERVAL, _SINCE, _CHANCE, _WAITED) = (
    (3 * MEMBERS + k) * LANES for k in range(13)
)
_FIRST, _SOLD, _SEASON, _STOCKED, _OLD_TOTAL, _OLD_TIME = ((3 * MEMBERS + 13 + k) * LANES for k in range(6))
_TIE = 1e-4
"""A young item's members agree but for rounding. The first of them wins."""
_TWO = np.float32(2)
_NEGLIGIBLE = np.float32(1e-12)


class _Period(NamedTuple):
    """One item's period, as the members take it in."""

    counts: bool  # Whether it says anything about demand. If not, the next three are zero.
    sale: bool | np.bool
    quantity: np.float32  # Cut to a multiple of the item's peak.
    season: np.float32  # Its exposure.
    rescale: np.float32  # Of all that was learnt so far: 1, unless the first sale turns out to have been a freak.
    sales: np.float32  # This and the next are sums so far, with this period.
    time: np.float32


@inner
def _copy(source: Array, target: Array) -> None:
    """With a constant length, the loop would be unrolled before it could be vectorised."""
    for k in range(len(source)):
        target[k] = source[k]


@inner
def _observe(state: Array, lane: int, gains: Gains, waited: np.float32) -> _Period:
    """Judge what the period's sales say about demand, and add that to the running totals."""
    sold, season = state[_SOLD + lane], state[_SEASON + lane]
    sales, peak = state[_SALES + lane], state[_PEAK + lane]
    expected = state[_RATE + lane] * season
    # Out of stock, sales say something only if they exceed the forecast.
    counts = ((state[_STOCKED + lane] > 0) | (sold > expected)) & ((sales > 0) | (sold > 0))
    state[_SOLD + lane] = sold if counts else (expected if sales > 0 else np.float32(np.nan))
    season = season if counts else ZERO
    sold = sold if counts else ZERO
    sale = sold > 0

    # A first sale has no peak before it, so the second one cuts it, and all that was learnt from it.
    cap = gains.clip * max(peak, expected)
    quantity = min(sold, cap) if sales > 0 else sold
    cut = sale & (sales == 1) & (gains.clip * gains.clip * sold < peak)
    rescale = gains.clip * gains.clip * sold / max(peak, TINY) if cut else ONE
    raised = min(sold, gains.clip * cap) if sales > 0 else sold
    state[_PEAK + lane] = max(raised, peak * rescale * gains.fade) if sale else peak
    state[_WAITED + lane] = state[_WAITED + lane] if sales > 0 else waited
    # For the same reason, the running total leaves the first sale out.
    state[_FIRST + lane] = state[_FIRST + lane] * rescale if sales > 0 else sold
    state[_TOTAL + lane] += quantity if sales > 0 else ZERO
    state[_TIME + lane] = time = state[_TIME + lane] + season
    state[_SALES + lane] = sales = sales + (ONE if sale else ZERO)
    return _Period(counts, sale, quantity, season, rescale, sales, time)


@inner
def _gain(usual: np.float32, now: _Period) -> np.float32:
    """A young item's gain is that of a plain mean, and no gain takes in more than the whole error."""
    return min(max(usual, ONE / max(now.time, TINY)), ONE / max(now.season, TINY))


@inner
def _smoothing(state: Array, lane: int, gains: Gains, now: _Period) -> np.float32:
    """level += α × error"""
    level = state[_SMOOTH + lane] * now.rescale
    level += _gain(gains.fast, now) * (now.quantity - level * now.season)
    state[_SMOOTH + lane] = level = max(level, TINY)
    return level


@inner
def _moving_mean(state: Array, lane: int, now: _Period, otherwise: np.float32) -> np.float32:
    """The window's sales over its exposure, if it has any."""
    span, before = now.time - state[_OLD_TIME + lane], state[_OLD_TIME + lane] > 0
    within = state[_TOTAL + lane] - state[_OLD_TOTAL + lane] + (ZERO if before else state[_FIRST + lane])
    return within / max(span, TINY) if span >= HALF else otherwise


@inner
def _damped_trend(state: Array, lane: int, gains: Gains, now: _Period) -> np.float32:
    """level += trend + α × error, and trend = φ × trend + β × error. A young item learns no trend."""
    trend, grown = state[_TREND + lane] * now.rescale, ONE / max(now.time, TINY) <= gains.fast
    level = state[_BASE + lane] * now.rescale + (trend if now.counts else ZERO)
    error = now.quantity - level * now.season
    state[_BASE + lane] = level = max(level + _gain(gains.slow, now) * error, TINY)
    trend = (trend * gains.damping if now.counts else trend) + (gains.trend * error if grown else ZERO)
    state[_TREND + lane] = trend = trend if abs(trend) > TINY else ZERO
    return max(level + gains.ahead * trend, ZERO)


@inner
def _croston(state: Array, lane: int, gains: Gains, now: _Period) -> np.float32:
    """(1 − α/2) × size / interval. Intervals are in units of season, so sizes need no adjusting."""
    gain, size = max(gains.size, ONE / max(now.sales, ONE)), state[_SIZE + lane] * now.rescale
    interval, since = state[_INTERVAL + lane], state[_SINCE + lane] + now.season
    state[_SIZE + lane] = size = size + gain * (now.quantity - size) if now.sale else size
    state[_INTERVAL + lane] = interval = interval + gain * (since - interval) if now.sale else interval
    state[_SINCE + lane] = since = ZERO if now.sale else since
    # An overdue sale lengthens the interval at once, so an item that stops selling fades.
    pace = ONE / max(interval + gain * max(since - interval, ZERO), TINY)
    return size * pace * (ONE - HALF * gains.size * max(ONE - pace, ZERO))


@inner
def _tsb(state: Array, lane: int, gains: Gains, now: _Period) -> np.float32:
    """Croston's size × the chance of a sale."""
    chance = state[_CHANCE + lane]
    chance += _gain(gains.slow, now) * ((ONE if now.sale else ZERO) - chance * now.season)
    state[_CHANCE + lane] = chance = max(chance, _NEGLIGIBLE)
    return state[_SIZE + lane] * chance


@inner
def _step(state: Array, gains: Gains, waited: np.float32) -> None:
    """Take in one period. All that it reads is in `state`, which lets the compiler rule out overlaps."""
    for lane in range(LANES):
        now = _observe(state, lane, gains, waited)
        # An only sale is also spread over the time before it.
        share = now.time / max(now.time + state[_WAITED + lane], TINY) if now.sales < _TWO else ONE
        smooth = _smoothing(state, lane, gains, now)
        state[_FORECAST + lane] = _moving_mean(state, lane, now, smooth) * share
        state[_FORECAST + LANES + lane] = smooth * share
        state[_FORECAST + 2 * LANES + lane] = _damped_trend(state, lane, gains, now) * share
        state[_FORECAST + 3 * LANES + lane] = _croston(state, lane, gains, now) * share
        state[_FORECAST + 4 * LANES + lane] = _tsb(state, lane, gains, now) * share


@inner
def _select(state: Array, lane: int, totals: Array, done: int, cycle: int) -> None:
    """At the end of a cycle, follow the member whose forecast at its start came closest."""
    if done >= cycle and totals[done - cycle, LANES + lane] > 0:
        time = totals[done, LANES + lane] - totals[done - cycle, LANES + lane]
        if time > 0:
            rate = (totals[done, lane] - totals[done - cycle, lane]) / time
            best, least = 0, np.inf
            for member in range(MEMBERS):
                promised = state[_PROMISED + member * LANES + lane]
                miss = abs(promised - rate)
                if miss < least - _TIE * max(promised, rate) - _NEGLIGIBLE:
                    best, least = member, miss
            for member in range(MEMBERS):
                state[_WEIGHT + member * LANES + lane] = member == best
    for member in range(MEMBERS):
        state[_PROMISED + member * LANES + lane] = state[_FORECAST + member * LANES + lane]


@inner
def _run(block: Block, periods: Periods, gains: Gains, cycles: Array) -> None:
    state, totals, due, count = block.state, block.totals, block.due, len(block.sold)
    for k in range(STATE_ROWS * LANES):
        state[k] = 0
    for k in range(MEMBERS * LANES):
        state[_WEIGHT + k] = 1
    totals[0] = 0
    for lane in range(len(cycles)):
        due[lane] = (count - 1) % cycles[lane] + 1
    for t in range(count):
        sold, stocked, level, length = block.sold[t], block.stocked[t], block.level[t], periods.length[t]
        week, year = block.week[periods.weekday[t]], block.year[periods.month[t]]
        old, new = totals[max(t + 1 - gains.window, 0)], totals[t + 1]
        for lane in range(len(week)):
            state[_SEASON + lane] = week[lane] * year[lane] * length
        _copy(sold, state[_SOLD:])
        _copy(stocked, state[_STOCKED:])
        _copy(old, state[_OLD_TOTAL:])
        _copy(state[_RATE : _RATE + len(level)], level)
        _step(state, gains, min(np.float32(t), gains.wait))
        _copy(state[_SOLD : _SOLD + len(sold)], sold)
        _copy(state[_TOTAL : _TOTAL + len(new)], new)
        for lane in range(len(cycles)):
            if due[lane] == t + 1:
                due[lane] += cycles[lane]
                _select(state, lane, totals, t + 1, cycles[lane])
        for lane in range(LANES):
            rate = weight = ZERO
            for member in range(MEMBERS):
                rate += state[_WEIGHT + member * LANES + lane] * state[_FORECAST + member * LANES + lane]
                weight += state[_WEIGHT + member * LANES + lane]
            state[_RATE + lane] = rate / weight if rate > _NEGLIGIBLE else ZERO


@kernel
def run_bank(sales: Sales, traits: Traits, gains: Gains, cycles: Array, block: Block, fitted: Fitted) -> None:
    """`cycles` holds each item's cycle in periods, or is empty to combine the members."""
    periods, week, year, recent = sales.periods, traits.week.factors, traits.year.factors, fitted.seen.shape[1]
    skipped = len(block.sold) - recent
    sold, levels = block.sold[skipped:], block.level[skipped:]
    weekdays, months, lengths = periods.weekday[skipped:], periods.month[skipped:], periods.length[skipped:]
    for start in range(0, len(sales.rows), LANES):
        lanes = min(LANES, len(sales.rows) - start)
        load(sales, start, block, traits.dropped)
        for lane in range(lanes):
            for k in range(7):
                block.week[k, lane] = week[start + lane, k]
            for k in range(12):
                block.year[k, lane] = year[start + lane, k]
        _run(block, periods, gains, cycles[start : start + lanes])
        for lane in range(lanes):
            item = start + lane
            fitted.rate[item] = block.state[_RATE + lane]
            seen, level, season = fitted.seen[item], fitted.level[item], fitted.season[item]
            by_day, by_month = week[item], year[item]
            for t in range(recent):
                seen[t] = sold[t, lane]
                level[t] = levels[t, lane]
                season[t] = by_day[weekdays[t]] * by_month[months[t]] * lengths[t]
