"""The exact sums by series and bucket out again, as `Sales`."""

import numpy as np

from cyclestock.kernels.prefetch import prefetch
from cyclestock.kernels.records import NOISE, Array
from cyclestock.kernels.sales import (
    BUCKETS,
    FIRST_RETURN,
    LARGEST,
    NO_DAY,
    OPENED,
    OPENING,
    OPENING_DAYS,
    PARTS,
    Calendar,
    Planes,
)
from cyclestock_io.jit import inner, kernel

_LONG_RUN = 32  # Adjacent columns, from which copying them at once pays.


@inner
def _sum(planes: Planes, column: int, row: int) -> float:
    whole = np.int64(planes.small[np.uint32(column), np.uint32(row)])
    if len(planes.wholes):
        whole += planes.wholes[column, row]
    return float(whole + planes.parts[column, row] / PARTS if len(planes.parts) else whole)


@inner
def _take_runs(values: Array, columns: Array, taken: Array) -> None:
    begin = 0
    while begin < len(columns):
        end = begin + 1
        while end < len(columns) and columns[end] == columns[end - 1] + 1 > 0:
            end += 1
        for k in range(len(taken) if columns[begin] >= 0 else 0):
            line, own = values[k, columns[begin] :], taken[k, begin:end]
            for n in range(len(own)):
                own[n] = line[n]
        begin = end


@inner
def _take_each(values: Array, columns: Array, taken: Array) -> None:
    """The next line is asked for while this one is read."""
    for k in range(len(taken)):
        line, following, own = values[k], values[min(k + 1, len(taken) - 1)], taken[k]
        for n in range(len(columns)):
            column = np.uint64(max(columns[n], 0))
            prefetch(following, column)
            own[n] = line[column]


@kernel
def take_columns(values: Array, columns: Array, taken: Array) -> None:
    """taken[k, n] = values[k, columns[n]], or 0 for column -1."""
    runs = 0
    for n in range(1, len(columns)):
        runs += columns[n] != columns[n - 1] + 1
    if runs * _LONG_RUN <= len(columns):
        _take_runs(values, columns, taken)
    else:
        _take_each(values, columns, taken)
    for n in range(len(columns)):
        if columns[n] < 0:
            taken[:, n].fill(0)


@kernel
def put_rows(values: Array, rows: Array, target: Array) -> None:
    """target[rows[n], k] = values[k, n]"""
    for n in range(len(rows)):
        own = target[rows[n]]
        for k in range(len(own)):
            own[k] = values[k, n]


@kernel
def gather_sums(planes: Planes, first: int, rows: Array, sums: Array) -> None:
    """sums[k, n] = the sum in column first + k of rows[n], or 0 for row -1."""
    for k in range(len(sums)):
        for n in range(len(rows)):
            sums[k, n] = min(_sum(planes, first + k, rows[n]), LARGEST) if rows[n] >= 0 else 0.0


@kernel
def cancel_returns(planes: Planes, calendar: Calendar, rows: Array, net: Array, sold: Array, dropped: Array) -> None:
    """Write anew the series of `sold` that have returns, each cancelling the latest sales before it.

    net: [bucket] Room to work in. sold: [bucket, series]. rows, dropped: [series].
    """
    for n in range(len(rows)):
        row = rows[n]
        if row < 0 or planes.marks[FIRST_RETURN, row] == NO_DAY:
            continue
        for bucket in range(len(net)):
            net[bucket] = _sum(planes, BUCKETS + bucket, row)
        balance = returned = owed = 0.0
        opened = planes.marks[OPENED, row]
        for day in range(opened, min(opened + OPENING_DAYS, calendar.start + len(calendar.bucket))):
            bucket = calendar.bucket[day - calendar.start]
            change = _sum(planes, OPENING + day % OPENING_DAYS, row)
            balance += change
            if bucket < len(net) and balance < -NOISE * abs(change):
                net[bucket] -= balance
                dropped[n] -= balance
                balance = 0.0
        for bucket in range(len(net) - 1, -1, -1):
            returned += max(-net[bucket], 0.0)
            left = net[bucket] - owed
            if abs(left) <= NOISE * (returned + dropped[n]):
                left = 0.0
            sold[bucket, n] = min(max(left, 0.0), LARGEST)
            owed = max(-left, 0.0)
        dropped[n] += owed
