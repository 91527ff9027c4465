"""History rows into exact sums by series and bucket."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.records import Array
from cyclestock.kernels.scatter import Cells
from cyclestock_io.jit import inner, kernel

PAGE_BITS = 7  # SKUs to a page of the index. Larger pages waste more on a narrow range, and smaller need more entries.
_LINE = (1 << PAGE_BITS) - 1  # Of a SKU's code, the bits that place it within a page.
_AHEAD = 48  # Cells between asking for memory and using it.
OPENING_DAYS = 7  # A series' first days are kept singly: a return there may have nothing to cancel.
NO_DAY = np.iinfo(np.int32).max
LARGEST = 1e15  # Of a row or a bucket. Its square still fits a float32, and thousands of it an int64.
PARTS = 1e12  # Of a unit. A power of ten, so that decimal quantities cancel exactly.
RESERVED = -2  # In the index, marks a row whose series has yet to appear. Until then its warehouse is -1.
_ONE = np.uint64(1)
_MOST_SMALL = np.iinfo(np.int16).max

# The columns of the sums.
WEEKDAYS = 0
SINCE = WEEKDAYS + 7
FIRST_SALE = SINCE + 1
OPENING = FIRST_SALE + 1  # A ring: a day's column is the remainder of its number.
BUCKETS = OPENING + OPENING_DAYS

# The columns of the marks. All but the keys are days, or NO_DAY.
WAREHOUSE, SKU, FIRST_DAY, OPENED, PEAK_DAY, FIRST_FRACTION, FIRST_RETURN = range(7)
MARKS = 7

# What `add_others` may stop for.
DONE, NEEDS_WHOLES, NEEDS_PARTS = range(3)


class Planes(NamedTuple):
    """Each is [column, row]. A sum is small + wholes + parts / PARTS: integers, so the order of rows can't matter."""

    small: Array  # int16
    wholes: Array  # int64 What `small` had no room for. Without columns until it is needed.
    parts: Array  # int64 Likewise, for fractions.
    flags: Array  # uint16 For each bucket, a bit for each period that sold, then for each that was out of stock.
    marks: Array  # int32
    peaks: Array  # float32 One column.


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


@kernel
def find_series(index: SeriesIndex, warehouses: Keys, skus: Keys, rows: Array, new: Array) -> int:
    """Each cell's row. Lists in `new` the cells whose series has none yet, and returns their number."""
    pages = index.pages
    for n in range(len(rows)):
        sku = skus.codes[np.uint32(skus.places[n])]
        page = index.directory[warehouses.codes[np.uint32(warehouses.places[n])], np.uint32(sku >> PAGE_BITS)]
        rows[n] = page << PAGE_BITS | sku & _LINE
    count = np.uint64(0)
    for n in range(len(rows)):
        prefetch(pages, rows[np.uint64(min(n + _AHEAD, len(rows) - 1))])
        row = pages[rows[n]]
        rows[n] = row
        if row < 0:
            new[count] = n
            count += _ONE
    return count  # type: ignore[return-value]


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


@kernel
def count_rows(calendar: Calendar, warehouses: Keys, days: Array, counts: Array) -> None:
    """counts: [warehouse, period + 1]. Its last column takes the rows outside the calendar."""
    places = warehouses.places
    begin = 0
    for n in range(len(days)):
        after = np.uint64(n + 1)
        if n + 1 == len(days) or (days[after] != days[n]) | (places[after] != places[n]):
            day = days[n] - calendar.start
            period = calendar.period[day] if 0 <= day < len(calendar.period) else counts.shape[1] - 1
            counts[warehouses.codes[places[n]], period] += n + 1 - begin
            begin = n + 1


@kernel
def add_usual(planes: Planes, calendar: Calendar, cells: Cells, others: Array) -> int:
    """Add the small whole sales that come well after their series' first: nearly all.

    Lists in `others` the cells that are left to `add_others`, and returns their number.
    """
    rows, days, quantities = cells
    first_days = planes.marks[FIRST_DAY]
    size = np.uint64(len(rows))
    count = begin = np.uint64(0)
    while begin < size:
        day = days[begin]
        end = begin + _ONE
        while end < size and days[end] == day:
            end += _ONE
        if 0 <= day - calendar.start < len(calendar.bucket):
            bucket = planes.small[BUCKETS + calendar.bucket[day - calendar.start]]
            column = WEEKDAYS + calendar.weekday[day - calendar.start]
            weekday = planes.small[column] if column < SINCE else bucket  # Then both write the same sum.
            latest_first = day - OPENING_DAYS if day < calendar.since else -NO_DAY
            for n in range(begin, end):
                ahead = rows[min(n + np.uint64(_AHEAD), size - _ONE)]
                prefetch(first_days, ahead)
                prefetch(bucket, ahead)
                prefetch(weekday, ahead)
                row = rows[n]
                quantity = quantities[n]
                whole = int(min(max(quantity, 0), _MOST_SMALL))
                in_bucket = bucket[row] + whole
                on_weekday = weekday[row] + whole
                fits = (whole == quantity) & (max(in_bucket, on_weekday) <= _MOST_SMALL)
                if fits & (first_days[row] <= latest_first):
                    bucket[row] = in_bucket
                    weekday[row] = on_weekday
                elif quantity != 0:
                    others[count] = n
                    count += _ONE
        begin = end
    return count  # type: ignore[return-value]


@kernel
def note_peaks(planes: Planes, calendar: Calendar, cells: Cells) -> None:
    """Keep each series' largest row of the last days, the latest on a tie."""
    rows, days, quantities = cells
    peaks = planes.peaks[0]
    peak_days = planes.marks[PEAK_DAY]
    for n in range(len(rows)):
        if calendar.peaks_from <= days[n] < calendar.start + len(calendar.bucket):
            prefetch(peaks, rows[np.uint64(min(n + _AHEAD, len(rows) - 1))])
            row = rows[n]
            size = np.float32(min(quantities[n], LARGEST))
            if size >= peaks[row] and size > 0 and (size > peaks[row] or days[n] > peak_days[row]):
                peaks[row] = size
                peak_days[row] = days[n]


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
    """Add any cells within the calendar. Returns how many were done, and what it stopped for."""
    for n in range(len(cells.rows)):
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
