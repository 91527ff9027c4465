"""When each warehouse traded: its open weekdays, and the gaps in its feed, which are no periods of zero demand."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.lifts import Lifts
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.sales import SalesStore
from cyclestock.ingest.warehouses import first_few
from cyclestock.model.days import Horizon
from cyclestock.model.sales import WEEKDAY_DAYS, Buckets
from cyclestock_io.arrays import Array, day_of
from cyclestock_io.faults import Remark
from cyclestock_io.periods import period_starts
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


_GAPS_SHOWN = 8
_LONGEST_LAG = {"day": 7, "week": 7, "month": 31}  # The days by which an export may be behind.
_LONGEST_SEASON = 365  # Days of silence. More would be compared with itself.
_REMEDY = "Check that the export is up to date, or list closed days in events with a demand_factor of 0."


def silences(inputs: InputTables, store: SalesStore, gaps: list[Gap], lifts: Lifts | None) -> Iterator[str]:
    """The doubts and remarks of the whole table, and then of single warehouses."""
    partition, past, dates = inputs.series["history"]
    name, end = partition.source.name, past.start + past.days
    stop = int(period_starts(dates.last, past.period, 2)[1])

    def open_days(warehouses: list[str], first: int, last: int) -> np.ndarray:
        days = np.arange(first, last + 1)
        return days if lifts is None else days[~lifts.closed(warehouses, days).all(axis=0)]

    def is_stale(warehouses: list[str], first: int) -> bool:
        """A shop that was closed on the same days a year before is closed again."""
        counts = store.row_counts[np.searchsorted(store.warehouses, warehouses)].sum(axis=0)
        seasonal = end - first < _LONGEST_SEASON and is_yearly(counts, past.edges + past.start, first, end - 1)
        return len(open_days(warehouses, first, end - 1)) > _LONGEST_LAG[past.period] and not seasonal

    if (weekday_of(open_days(store.warehouses, stop, end - 1)) < 5).any():  # A missing weekend is worth no word.
        days = f"from {day_of(stop)} to {day_of(end - 1)}"
        counted = " That counts as no demand." if any(gap.counted for gap in gaps) else ""
        warning = f"{name} ends on {day_of(stop - 1)}, and has no rows {days}.{counted} {_REMEDY}"
        yield warning if is_stale(store.warehouses, stop) else Remark(warning)
    listed = inputs.listings["items"].partition.sizes
    places: dict[tuple[bool, int, int], list[str]] = defaultdict(list)
    for gap in gaps:
        warehouse = store.warehouses[gap.warehouse]
        if gap.first >= stop or not len(open_days([warehouse], gap.first, gap.last)):
            continue
        planned = "" in listed or warehouse in listed
        final = not store.row_counts[gap.warehouse, past.edges[:-1] + past.start > gap.last].any()
        places[planned and final and is_stale([warehouse], gap.first), gap.first, gap.last].append(warehouse)
    spans: dict[bool, list[str]] = defaultdict(list)
    for (stale, first, last), names in sorted(places.items(), reverse=True):
        days = f"on {day_of(first)}" if first == last else f"from {day_of(first)} to {day_of(last)}"
        spans[stale].append(days + (f" for {first_few(names)}" if len(names) < len(store.warehouses) else ""))
    for stale, own in spans.items():
        more = f" and at {len(own) - _GAPS_SHOWN:,} more times" if len(own) > _GAPS_SHOWN else ""
        warning = f"{name} has no rows {'; '.join(own[:_GAPS_SHOWN])}{more}."
        if stale:
            yield f"{warning} After {LONGEST_FINAL_GAP} days that counts as no demand. {_REMEDY}"
        else:
            yield Remark(f"{warning} That is a gap, and not counted as days without demand.")
