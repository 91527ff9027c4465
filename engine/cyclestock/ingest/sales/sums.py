"""History rows into exact sums by series and bucket."""

from typing import NamedTuple

import numpy as np

from cyclestock.ingest.scatter import Cells
from cyclestock.model.days import Horizon
from cyclestock.model.sales import PEAK_DAYS, RECENT_DAYS, WEEKDAY_DAYS, Buckets
from cyclestock.scheduler.bit_fields import all_same
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel
from cyclestock_io.weekdays import weekday_of

PAGE_BITS = 7  # SKUs to a page of the index. Larger pages waste more on a narrow range, and smaller need more entries.
_LINE = (1 << PAGE_BITS) - 1  # Of a SKU's code, the bits that place it within a page.
_BLOCK = 4096  # Cells that take each step together. One loop for all steps is slower: its reads wait for its writes.
OPENING_DAYS = 7  # A series' first days are kept singly: a return there may have nothing to cancel.
NO_DAY = np.iinfo(np.int32).max
LARGEST = 1e15  # Of a row or a bucket. Its square still fits a float32, and thousands of it an int64.
PARTS = 1e12  # Of a unit. A power of ten, so that decimal quantities cancel exactly.
RESERVED = -2  # In the index, marks a row whose series has yet to appear. Until then its warehouse is -1.
_MOST_SMALL = np.iinfo(np.int16).max

# The columns of the sums.
WEEKDAYS = 0
SINCE = WEEKDAYS + 7
FIRST_SALE = SINCE + 1
OPENING = FIRST_SALE + 1  # A ring: a day's column is the remainder of its number.
BUCKETS = OPENING + OPENING_DAYS

# The columns of the marks. All but the keys are days, or NO_DAY.
WAREHOUSE, SKU, FIRST_DAY, OPENED, FIRST_FRACTION, FIRST_RETURN = range(6)
MARKS = 6

# The columns of `recent`. A peak is a float32's bits above its day in the calendar, so that both compare at once.
# The others have a bit for each of the RECENT_DAYS, the last lowest.
PEAK, SELLING, OUT = range(3)

# What `add_others` may stop for.
DONE, NEEDS_WHOLES, NEEDS_PARTS = range(3)


class Planes(NamedTuple):
    """Each is [column, row]. A sum is small + wholes + parts / PARTS: integers, so the order of rows can't matter."""

    small: Array  # int16
    wholes: Array  # int64 What `small` had no room for. Without columns until it is needed.
    parts: Array  # int64 Likewise, for fractions.
    flags: Array  # uint16 For each bucket, a bit for each period that sold, then for each that was out of stock.
    marks: Array  # int32
    recent: Array  # int64 The columns PEAK, SELLING and, with `in_stock`, OUT.


class Calendar(NamedTuple):
    """Where the rows of each day go. The arrays are by day, from `start`."""

    start: int
    bucket: Array
    period: Array
    bit: Array  # Its period's among the flags of its bucket.
    weekday: Array  # Or 7, if it doesn't count for a week's shape.
    since: int  # The first day that counts as sold since the last run.
    peaks_from: int


class SeriesIndex(NamedTuple):
    """A page table from a warehouse and a SKU to their row. Page 0 stays empty."""

    directory: Array  # int32 [warehouse, SKU >> PAGE_BITS] A page.
    pages: Array  # int32 [page << PAGE_BITS | SKU's low bits] A row, -1, or RESERVED − row.
    used: Array  # The pages and the rows given out.


class Keys(NamedTuple):
    places: Array  # int32 [cell] In `codes`.
    codes: Array  # uint32


class Rows(NamedTuple):
    """Rows of history."""

    warehouses: Keys
    skus: Keys
    days: Array
    quantities: Array


@kernel
def admit_series(index: SeriesIndex, marks: Array, warehouses: Keys, skus: Keys, new: Array, rows: Array) -> int:
    """Give the series of the `new` cells the next rows, as far as there is room. Returns the cells done."""
    for done in range(len(new)):
        n = new[done]
        warehouse = warehouses.codes[warehouses.places[n]]
        sku = skus.codes[skus.places[n]]
        slot = index.directory[warehouse, sku >> PAGE_BITS] << PAGE_BITS | sku & _LINE
        if index.pages[slot] <= RESERVED:
            row = index.pages[slot] = RESERVED - index.pages[slot]
            marks[WAREHOUSE, row] = warehouse
        elif index.pages[slot] < 0:
            if index.used[0] << PAGE_BITS == len(index.pages) or index.used[1] == marks.shape[1]:
                return done
            if slot <= _LINE:
                index.directory[warehouse, sku >> PAGE_BITS] = index.used[0]
                slot |= index.used[0] << PAGE_BITS
                index.used[0] += 1
            row = index.pages[slot] = index.used[1]
            index.used[1] += 1
            for column in range(MARKS):
                marks[column, row] = NO_DAY
            marks[WAREHOUSE, row] = warehouse
            marks[SKU, row] = sku
        rows[n] = index.pages[slot]
    return len(new)


@inner
def _find(index: SeriesIndex, warehouses: Keys, skus: Keys, series: Array) -> None:
    """Each cell's row, or below zero if its series has yet to appear."""
    for n in range(len(series)):
        sku = skus.codes[np.uint32(skus.places[n])]
        page = index.directory[warehouses.codes[np.uint32(warehouses.places[n])], np.uint32(sku >> PAGE_BITS)]
        series[n] = index.pages[np.uint32(page << PAGE_BITS | sku & _LINE)]


@inner
def _run_end(places: Array, begin: int) -> int:
    """In places that never fall."""
    size, last = len(places) - begin, begin
    while size > 1:
        half = size >> 1
        last += half * (places[last + half] == places[begin])
        size -= half
    return last + 1


@inner
def _count(calendar: Calendar, warehouses: Keys, day: int, counts: Array) -> None:
    places, later, falls = warehouses.places, warehouses.places[1:], False
    within = 0 <= day - calendar.start < len(calendar.period)
    own = counts[:, calendar.period[day - calendar.start] if within else counts.shape[1] - 1]
    for n in range(len(later)):
        falls |= later[n] < places[n]
    begin = 0
    while begin < len(places):
        end = begin + 1 if falls else _run_end(places, begin)
        own[warehouses.codes[np.uint32(places[begin])]] += end - begin
        begin = end


@inner
def _add_day(planes: Planes, calendar: Calendar, day: int, series: Array, quantities: Array, left: Array) -> None:
    """Marks in `left` the cells that are not usual."""
    if not 0 <= day - calendar.start < len(calendar.bucket):
        for n in range(len(series)):
            left[n] = series[n] < 0
        return
    first_days = planes.marks[FIRST_DAY]
    bucket = planes.small[BUCKETS + calendar.bucket[day - calendar.start]]
    column = WEEKDAYS + calendar.weekday[day - calendar.start]
    weekday = planes.small[column] if column < SINCE else bucket  # Then both write the same sum.
    latest_first = day - OPENING_DAYS if day < calendar.since else -NO_DAY
    for n in range(len(series)):
        left[n] = (series[n] < 0) | (not 0 <= quantities[n] <= _MOST_SMALL) | (np.int32(quantities[n]) != quantities[n])
    for n in range(len(series)):
        if not left[n]:
            row, whole = np.uint32(series[n]), np.int32(quantities[n])
            in_bucket, on_weekday = bucket[row] + whole, weekday[row] + whole
            if max(in_bucket, on_weekday) <= _MOST_SMALL and first_days[row] <= latest_first:
                bucket[row], weekday[row] = in_bucket, on_weekday
            else:
                left[n] = whole != 0


@kernel
def add_usual(
    index: SeriesIndex, planes: Planes, calendar: Calendar, rows: Rows, counts: Array, series: Array, left: Array
) -> None:
    """Count the rows, and add the small whole sales that come well after their series' first: nearly all.

    It writes only to the buckets and weekdays of its days, so threads with other ones can run beside it.
    counts: [warehouse, period + 1], whose last column takes the rows outside the calendar.
    series, left: [cell], out: its row, and whether it is left to `add_others`.
    """
    codes = rows.warehouses.codes
    for begin in range(0, len(series), _BLOCK):
        end = begin + _BLOCK
        days, quantities = rows.days[begin:end], rows.quantities[begin:end]
        places, own, unusual = rows.warehouses.places[begin:end], series[begin:end], left[begin:end]
        _find(index, Keys(places, codes), Keys(rows.skus.places[begin:end], rows.skus.codes), own)
        first = 0
        while first < len(days):
            last = len(days) if first == 0 and all_same(days) else first + 1
            while last < len(days) and days[last] == days[first]:
                last += 1
            _count(calendar, Keys(places[first:last], codes), days[first], counts)
            _add_day(planes, calendar, days[first], own[first:last], quantities[first:last], unusual[first:last])
            first = last


@kernel
def note_recent(recent: Array, calendar: Calendar, series: Array, days: Array, quantities: Array) -> None:
    """Keep each series' largest row of the last days, the latest on a tie, and the days on which it sold."""
    peaks, selling, last = recent[PEAK], recent[SELLING], calendar.start + len(calendar.bucket) - 1
    for n in range(len(series)):
        if calendar.peaks_from <= days[n] < calendar.start + len(calendar.bucket) and quantities[n] > 0:
            size = np.int64(np.float32(min(quantities[n], LARGEST)).view(np.int32))
            peaks[np.uint32(series[n])] = max(peaks[np.uint32(series[n])], size << 32 | days[n] - calendar.start)
            selling[np.uint32(series[n])] |= 1 << last - days[n] if last - days[n] < RECENT_DAYS else 0


@inner
def _has_room(planes: Planes, column: int, row: int, whole: int) -> bool:
    return bool(abs(planes.small[np.uint32(column), row] + whole) <= _MOST_SMALL)


@inner
def _add(planes: Planes, column: int, row: int, whole: int, parts: int) -> None:
    if _has_room(planes, column, row, whole):
        planes.small[column, row] += whole
    else:
        planes.wholes[column, row] += whole
    if parts:
        planes.parts[column, row] += parts


@inner
def _clear(planes: Planes, column: int, row: int) -> None:
    planes.small[column, row] = 0
    if len(planes.wholes) and planes.wholes[column, row]:
        planes.wholes[column, row] = 0
    if len(planes.parts) and planes.parts[column, row]:
        planes.parts[column, row] = 0


@inner
def _add_opening(planes: Planes, row: int, day: int, quantity: float, whole: int, parts: int) -> None:
    marks = planes.marks
    opened = marks[OPENED, row]
    if day < opened:
        if opened != NO_DAY:
            for late in range(max(day + OPENING_DAYS, opened), opened + OPENING_DAYS):
                _clear(planes, OPENING + late % OPENING_DAYS, row)
        marks[OPENED, row] = day
    if day - marks[OPENED, row] < OPENING_DAYS:
        _add(planes, OPENING + day % OPENING_DAYS, row, whole, parts)
    if quantity > 0 and day <= marks[FIRST_DAY, row]:
        if day < marks[FIRST_DAY, row]:
            marks[FIRST_DAY, row] = day
            _clear(planes, FIRST_SALE, row)
        _add(planes, FIRST_SALE, row, whole, parts)


@inner
def _add_row(planes: Planes, calendar: Calendar, row: int, day: int, quantity: float) -> int:
    """Any row but a zero, in all its sums or in none."""
    quantity = min(max(quantity, -LARGEST), LARGEST)
    whole = int(np.rint(quantity))
    parts = int(np.rint((quantity - whole) * PARTS))
    bucket = BUCKETS + calendar.bucket[day - calendar.start]
    weekday = calendar.weekday[day - calendar.start]
    if parts and not len(planes.parts):
        return NEEDS_PARTS
    if not len(planes.wholes):
        room = abs(whole) <= _MOST_SMALL
        for column in (bucket, WEEKDAYS + weekday, SINCE, FIRST_SALE, OPENING + day % OPENING_DAYS):
            room &= _has_room(planes, column, row, whole)
        if not room:
            return NEEDS_WHOLES
    _add(planes, bucket, row, whole, parts)
    if WEEKDAYS + weekday < SINCE:
        _add(planes, WEEKDAYS + weekday, row, whole, parts)
    if day >= calendar.since:
        _add(planes, SINCE, row, whole, parts)
    _add_opening(planes, row, day, quantity, whole, parts)
    if parts:
        planes.marks[FIRST_FRACTION, row] = min(planes.marks[FIRST_FRACTION, row], day)
    if quantity < 0:
        planes.marks[FIRST_RETURN, row] = min(planes.marks[FIRST_RETURN, row], day)
    return DONE


@kernel
def add_others(planes: Planes, calendar: Calendar, cells: Cells) -> tuple[int, int]:
    """Add any cells. Returns how many were done, and what it stopped for."""
    for n in range(len(cells.rows)):
        if not cells.quantities[n] or not 0 <= cells.days[n] - calendar.start < len(calendar.bucket):
            continue
        need = _add_row(planes, calendar, cells.rows[n], cells.days[n], cells.quantities[n])
        if need != DONE:
            return n, need
    return len(cells.rows), DONE


@kernel
def flag_periods(flags: Array, calendar: Calendar, rows: Array, days: Array, holds: Array) -> None:
    """Set the bit of each cell for which `holds`. flags: [bucket, row]."""
    for n in range(len(rows)):
        day = days[n] - calendar.start
        if holds[n] and 0 <= day < len(calendar.bucket):
            flags[calendar.bucket[day], rows[n]] |= calendar.bit[day]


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
