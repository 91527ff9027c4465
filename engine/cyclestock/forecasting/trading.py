"""When each warehouse traded: its open weekdays, and the gaps in its feed, which are no periods of zero demand."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.horizon import Horizon
from cyclestock.model.sales import WEEKDAY_DAYS, Buckets
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import weekday_of

LONGEST_FINAL_GAP = 28  # Days. A longer silence at the history's end is more likely a closure than a late feed.
_MOST_GAPS = 0.1  # Runs without rows, for each period with some. A warehouse that has more does not always sell.
_CHANCE = 0.05  # A run is a gap if ordinary luck would give fewer than this many as long, in the whole history.
_FEWEST_PERIODS = 5  # With rows, to speak of "always".
_YEAR = 365


class Gap(NamedTuple):
    warehouse: int
    first: int  # Day numbers, both included.
    last: int
    counted: bool  # Whether it is too long, and counts as no demand after all.


class Trading(NamedTuple):
    edges: Array  # [period + 1] Day numbers.
    elapsed: Array  # [warehouse, period + 1] The usual buckets' worth of trading until each edge.
    open_days: Array  # bool [warehouse, 7] Monday first.
    weekdays: Array  # [warehouse, 7] How often it traded on each, in the days that show a week's shape.
    gaps: list[Gap]


def trading_of(row_counts: Array, horizon: Horizon, buckets: Buckets) -> Trading:
    """row_counts: [warehouse, period]"""
    edges = horizon.edges + horizon.start
    daily = horizon.period == "day"
    weekday = weekday_of(edges[:-1]) if daily else np.zeros(len(edges) - 1, int)
    lately = (edges[:-1] >= buckets.origin - WEEKDAY_DAYS) & (edges[:-1] < buckets.origin)
    elapsed = np.zeros((len(row_counts), len(edges)))
    open_days, weekdays, gaps = np.ones((len(row_counts), 7), bool), np.ones((len(row_counts), 7)), []
    for w, counts in enumerate(row_counts):
        traded = np.maximum.accumulate(counts > 0)
        if daily:
            passed, sold = (np.bincount(weekday[lately & days], minlength=7) for days in (traded, counts > 0))
            open_days[w] = (passed < 2) | (sold > 0) | (sold.sum() < _FEWEST_PERIODS)
        for gap in _gaps(w, counts, weekday, edges):
            gaps.append(gap)
            traded &= gap.counted | (edges[:-1] < gap.first) | (edges[:-1] > gap.last)
        shares = open_days[w, weekday] / open_days[w].sum() if daily else np.diff(edges) / buckets.usual_days
        elapsed[w, 1:] = np.cumsum(shares * traded)
        if daily:
            weekdays[w] = np.bincount(weekday[lately & traded], minlength=7)
    return Trading(edges, elapsed, open_days, weekdays, gaps)


def _gaps(warehouse: int, counts: Array, weekday: Array, edges: Array) -> list[Gap]:
    """The runs of periods without a row, on weekdays that mostly have some, that are too long to be luck."""
    selling = np.flatnonzero(counts)
    if len(selling) < _FEWEST_PERIODS or len(selling) == len(counts) - selling[0]:
        return []
    often = np.bincount(weekday[selling], minlength=7)
    usual = selling[0] + np.flatnonzero((2 * often > often.max())[weekday[selling[0] :]])
    runs = np.flatnonzero(np.diff(counts[usual] == 0, prepend=False, append=False)).reshape(-1, 2)
    if len(runs) > max(_MOST_GAPS * len(selling), 1):
        return []
    luck = min((len(runs) - 0.5) / len(selling), np.exp(1 - np.median(counts[selling])))
    found = []
    for begin, end in runs:
        first, last = int(edges[usual[begin]]), int(edges[usual[end - 1] + 1] - 1)
        long = last - first >= LONGEST_FINAL_GAP
        if luck ** (end - begin) * len(usual) > _CHANCE or (long and is_yearly(counts, edges, first, last)):
            continue
        if long and end < len(usual) and last - first > edges[-1] - edges[0] - (last - first):
            continue  # Most of the history: it sells in bursts.
        found.append(Gap(warehouse, first, last, counted=long and end == len(usual)))
    return found


def is_yearly(counts: Array, edges: Array, first: int, last: int) -> bool:
    """Whether the same days were mostly silent in another year too, so that this is a season."""
    begins = edges[:-1]
    for shift in (-_YEAR, _YEAR):
        then = counts[(begins >= first + shift) & (begins <= last + shift) & np.maximum.accumulate(counts > 0)]
        if len(then) and (then > 0).mean() < 0.25:
            return True
    return False
