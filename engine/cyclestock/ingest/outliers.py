"""Dates so far from all the others that they are most likely typos."""

import numpy as np

from cyclestock.ingest.partition import Partition
from cyclestock.ingest.sorting import Sorted
from cyclestock.workspace import Mapper
from cyclestock_io.arrays import Array, view

LEAST_GAP = 730  # days


def date_counts(partition: Partition, map_: Mapper) -> tuple[Array, Array]:
    """The distinct days in order, and the rows of each."""
    source = partition.source

    def count(place: int) -> list[tuple[Array, Array]]:
        if isinstance(partition, Sorted):
            whole = partition.slices[place]
            batches = [whole.within(whole.warehouses).rows] if whole.warehouses else []
        else:
            batches = [batch.data for batch in source.read(source.pieces[place], ["date"])]
        return [np.unique(view(rows["date"]), return_counts=True) for rows in batches]

    places = range(len(partition.slices if isinstance(partition, Sorted) else source.pieces))
    days, counts = map(np.concatenate, zip(*(pair for pairs in map_(count, places) for pair in pairs), strict=True))
    days, inverse = np.unique(days, return_inverse=True)
    return days, np.bincount(inverse, counts)


def usual_days(days: Array, counts: Array) -> Array:
    """All days but a few rows' worth that lie over two years, and the others' own span, away from the others."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(days.astype(np.int64)) > LEAST_GAP) + 1, [len(days)]])
    sizes = np.add.reduceat(counts, edges[:-1])
    main = int(sizes.argmax())
    first, last, strays = days[edges[main]], days[edges[main + 1] - 1], counts.sum() - sizes[main]
    if strays > max(0.01 * counts.sum(), min(3, sizes[main] // 2)):
        return days
    span = max(int(last) - int(first), LEAST_GAP)
    return days[(days >= first - span) & (days <= last + span)]
