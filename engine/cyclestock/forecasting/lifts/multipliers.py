"""From the rows of `events` and `prices` that concern an item to a multiplier for each of its days."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

# `end` is the day after the last. `factor` is NaN where it is to be learned.
EVENT = np.dtype([("event", "i4"), ("start", "i4"), ("end", "i4"), ("factor", "f8")], align=True)
PRICE = np.dtype([("start", "i4"), ("log", "f4")], align=True)
# A price past a third or thrice the usual one counts as that: it is more likely a slip than a lesson.
WIDEST_PRICE = math.log(3)
_FOREVER = 2**31 - 1


class Rows(NamedTuple):
    """Spans are [item, scope, from and to], the most specific scope first. Even scopes are in the `own` rows."""

    own_events: Array  # EVENT Within a span by event, and then the row that wins first.
    shared_events: Array
    event_spans: Array
    own_prices: Array  # PRICE Within a span by day.
    shared_prices: Array
    price_spans: Array
    usual_from: int  # The days whose mean price is the usual one.
    usual_to: int


class Responses(NamedTuple):
    """How demand answers events and prices."""

    common: Array  # [event] Its factor for a SKU without its own.
    spans: Array  # [item, from and to] In the next two.
    events: Array  # Ascending within a span.
    factors: Array
    elasticity: Array  # [item]


class Trade(NamedTuple):
    """How much each day of the history counts."""

    weights: Array  # [warehouse, day] 0 where it did not trade.
    warehouses: Array  # [item]
    lately_from: Array  # [item] The days that show its week's shape, counted from the history's first.
    lately_to: int


class Scratch(NamedTuple):
    daily: Array  # [day]
    claimed: Array  # [day] The last claim on it.
    cursors: Array  # [scope + 1] The last one counts claims.
    runs: Array  # EVENT


@kernel
def multiply(items: Array, rows: Rows, responses: Responses, first_day: int, scratch: Scratch, out: Array) -> None:
    """out[k, day] *= the multiplier of items[k]."""
    for at in range(len(items)):
        if _multipliers(items[at], rows, responses, first_day, scratch):
            for day in range(out.shape[1]):
                out[at, day] *= scratch.daily[day]


@kernel
def past_means(
    items: Array,
    rows: Rows,
    responses: Responses,
    edges: Array,
    trade: Trade,
    scratch: Scratch,
    by_bucket: Array,
    by_weekday: Array,
) -> None:
    """The mean multiplier of items[k] in by_bucket[k] and by_weekday[k]. A mean of no days is left alone."""
    daily = scratch.daily
    for at in range(len(items)):
        if not _multipliers(items[at], rows, responses, edges[0], scratch):
            continue
        weights = trade.weights[trade.warehouses[at]]
        _average(daily, edges, weights, by_bucket[at])
        for first in range(trade.lately_from[at], trade.lately_from[at] + 7):
            total = weight = 0.0
            for day in range(first, trade.lately_to, 7):
                total += daily[np.uint64(day)] * weights[np.uint64(day)]
                weight += weights[np.uint64(day)]
            if total > 0:
                by_weekday[at, (edges[0] + first + 3) % 7] = total / weight  # Day 0 was a Thursday.


@kernel
def describe(
    rows: Rows,
    studied: Array,
    edges: Array,
    trade: Trade,
    scratch: Scratch,
    shares: Array,
    given: Array,
    prices: Array,
    entries: Array,
) -> int:
    """What learning needs of each series and bucket: the mean `given` factor, the mean log price and events' shares.

    Rows of a `studied` event count as without a factor. Returns the number of entries, which may be more than fit.
    """
    count, daily, buckets = 0, scratch.daily, len(edges) - 1
    for item in range(len(given)):
        weights = trade.weights[trade.warehouses[item]]
        if _price_days(item, rows, edges[0], 1.0, False, daily):
            _average(daily, edges, weights, prices[item])
        runs = scratch.runs[: _settle(item, rows, edges[0], scratch)]
        daily[:] = 1.0
        for run in runs:
            if not (math.isnan(run.factor) or studied[run.event]):
                for day in range(run.start, run.end):
                    daily[day] *= run.factor
        _average(daily, edges, weights, given[item])
        for at in range(len(runs)):
            run = runs[at]
            if math.isnan(run.factor) or studied[run.event]:
                _add_shares(run.start, run.end, daily, edges, weights, shares)
            if at + 1 < len(runs) and runs[at + 1].event == run.event:
                continue
            for bucket in range(buckets):
                if shares[bucket] > 0:
                    if count < len(entries):
                        entries[count].event = run.event
                        entries[count].series = item
                        entries[count].bucket = bucket
                        entries[count].value = shares[bucket]
                    shares[bucket] = 0.0
                    count += 1
    return count


@inner
def _add_shares(start: int, end: int, daily: Array, edges: Array, weights: Array, shares: Array) -> None:
    """Add the share of each bucket's trade that falls on these days."""
    for bucket in range(np.searchsorted(edges, edges[0] + start, "right") - 1, len(edges) - 1):
        low, high = edges[bucket] - edges[0], edges[bucket + 1] - edges[0]
        if low >= end:
            return
        inside = whole = 0.0
        for day in range(low, high):
            trade = daily[day] * weights[day]
            whole += trade
            if start <= day < end:
                inside += trade
        if whole > 0:
            shares[bucket] += inside / whole


@inner
def _average(daily: Array, edges: Array, weights: Array, out: Array) -> None:
    for bucket in range(len(edges) - 1):
        low, high = edges[bucket] - edges[0], edges[bucket + 1] - edges[0]
        if high - low == 7 and _is_even(daily, np.uint64(low)):
            out[bucket] = daily[low]
            continue
        total = weight = 0.0
        for day in range(low, high):
            total += daily[day] * weights[day]
            weight += weights[day]
        if weight > 0:
            out[bucket] = total / weight


@inner
def _is_even(daily: Array, first: np.uint64) -> bool:
    """Whether seven days are all alike, as most are."""
    even = True
    for later in range(1, 7):
        even &= daily[first + np.uint64(later)] == daily[first]
    return even


@inner
def _multipliers(item: int, rows: Rows, responses: Responses, first_day: int, scratch: Scratch) -> bool:
    """Fills scratch.daily, unless nothing concerns the item."""
    daily, elasticity = scratch.daily, responses.elasticity[item]
    priced = elasticity != 0 and _price_days(item, rows, first_day, elasticity, True, daily)
    count = _settle(item, rows, first_day, scratch)
    if count and not priced:
        daily[:] = 1.0
    own, last = responses.spans[item, 0], responses.spans[item, 1]
    for run in scratch.runs[:count]:
        factor = run.factor
        if math.isnan(factor):
            while own < last and responses.events[own] < run.event:
                own += 1
            known = own < last and responses.events[own] == run.event
            factor = responses.factors[own] if known else responses.common[run.event]
        for day in range(run.start, run.end):
            daily[np.uint64(day)] *= factor
    return priced or count > 0


@inner
def _settle(item: int, rows: Rows, first_day: int, scratch: Scratch) -> int:
    """Give each day of each event to one row. Returns the number of runs, which count days from `first_day`."""
    spans, cursors, claimed, runs = rows.event_spans[item], scratch.cursors, scratch.claimed, scratch.runs
    scopes, count = len(spans), 0
    for scope in range(scopes):
        cursors[scope] = spans[scope, 0]
    while True:
        event = _FOREVER
        for scope in range(scopes):
            if cursors[scope] < spans[scope, 1]:
                table = rows.shared_events if scope % 2 else rows.own_events
                event = min(event, table[cursors[scope]].event)
        if event == _FOREVER:
            return count
        cursors[scopes] += 1
        claim = cursors[scopes]
        for scope in range(scopes):
            table = rows.shared_events if scope % 2 else rows.own_events
            while cursors[scope] < spans[scope, 1] and table[cursors[scope]].event == event:
                row = table[cursors[scope]]
                cursors[scope] += 1
                running = False
                for day in range(max(row.start - first_day, 0), min(row.end - first_day, len(claimed))):
                    free = claimed[day] != claim
                    if free and not running:
                        runs[count].event = event
                        runs[count].start = day
                        runs[count].factor = row.factor
                        count += 1
                    if free:
                        runs[count - 1].end = day + 1
                        claimed[day] = claim
                    running = free


@inner
def _price_days(item: int, rows: Rows, first_day: int, elasticity: float, as_factor: bool, daily: Array) -> bool:
    """Each day's log price against the usual one, or its factor. False, and nothing written, if it has one price."""
    spans = rows.price_spans[item]
    own = rows.own_prices[spans[0, 0] : spans[0, 1]]
    shared = rows.shared_prices[spans[1, 0] : spans[1, 1]]
    kept = len(shared)
    while kept and len(own) and shared[kept - 1].start >= own[0].start:
        kept -= 1
    shared = shared[:kept]
    count = kept + len(own)
    if count < 2:
        return False
    usual = 0.0
    for at in range(count):
        start, end, log = _price(shared, own, at)
        usual += log * max(min(end, rows.usual_to) - max(start, rows.usual_from), 0)
    usual /= rows.usual_to - rows.usual_from
    for at in range(count):
        start, end, log = _price(shared, own, at)
        low, high = max(start - first_day, 0), min(end - first_day, len(daily))
        if low < high:
            change = min(max(log - usual, -WIDEST_PRICE), WIDEST_PRICE)
            daily[low:high] = math.exp(elasticity * change) if as_factor else change
    return True


@inner
def _price(shared: Array, own: Array, at: int) -> tuple[int, int, float]:
    """The days and log of one of the shared prices followed by the own. The first also holds before its day."""
    row = shared[at] if at < len(shared) else own[at - len(shared)]
    end = _FOREVER
    if at + 1 < len(shared):
        end = shared[at + 1].start
    elif at + 1 < len(shared) + len(own):
        end = own[at + 1 - len(shared)].start
    return row.start if at else -_FOREVER, end, 1.0 * row.log
