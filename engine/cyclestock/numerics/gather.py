"""Taking columns of a matrix, and putting them back as rows."""

import numpy as np

from cyclestock.numerics.vectors import prefetch
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_LONG_RUN = 32  # Adjacent columns, from which copying them at once pays.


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
