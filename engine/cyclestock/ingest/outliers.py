"""Dates so far from all the others that they are most likely typos."""

import numpy as np

from cyclestock.ingest.partition import Partition
from cyclestock.ingest.sorting import Sorted
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array, day_number, view

LEAST_GAP = 730  # Days. A shorter gap may be real: an item that is sold once a year, or a year without data.
_STRAY_SHARE = 0.01  # Of the rows. Typos are rare, so more than this beyond a gap are taken for real.
_STRAY_ROWS = 3  # A small table may have this many all the same.


def date_counts(partition: Partition, map_: Mapper) -> tuple[Array, Array]:
    """The distinct days in order, and the rows of each."""
    source = partition.source

    def count(place: int) -> list[tuple[Array, Array]]:
        if isinstance(partition, Sorted):
            whole = partition.slices[place]
            batches = [whole.within(whole.warehouses).rows] if whole.warehouses else []
        else:
            piece = source.pieces[place]
            least, greatest = piece.dates()
            if least == greatest and piece.file.rows(piece.number):
                return [(np.array([day_number(least)]), np.array([piece.file.rows(piece.number)]))]
            batches = [batch.data for batch in source.read(piece, ["date"])]
        return [np.unique(view(rows["date"]), return_counts=True) for rows in batches]

    places = range(len(partition.slices if isinstance(partition, Sorted) else source.pieces))
    pairs = [pair for counted in map_(count, places) for pair in counted]
    days, counts = map(np.concatenate, zip(*pairs, strict=True))
    days, inverse = np.unique(days, return_inverse=True)
    return days, np.bincount(inverse, counts)


def usual_days(days: Array, counts: Array) -> Array:
    """The days without strays: a few rows further from the main run of days than both its length and `LEAST_GAP`."""
    after_gaps = np.flatnonzero(np.diff(days.astype(np.int64)) > LEAST_GAP) + 1
    edges = np.concatenate([[0], after_gaps, [len(days)]])
    sizes = np.add.reduceat(counts, edges[:-1])
    main = int(sizes.argmax())
    first = days[edges[main]]
    last = days[edges[main + 1] - 1]
    strays = counts.sum() - sizes[main]
    if strays > max(_STRAY_SHARE * counts.sum(), min(_STRAY_ROWS, sizes[main] // 2)):
        return days
    span = max(int(last) - int(first), LEAST_GAP)
    return days[(days >= first - span) & (days <= last + span)]
