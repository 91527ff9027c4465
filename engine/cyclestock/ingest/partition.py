"""A table by warehouse. `clustered` reads one in place, and `sorting` sorts any other out once."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, view, wrap
from cyclestock_io.faults import NO_FAULTS
from cyclestock_io.periods import Dates
from cyclestock_io.read.source import Source


@dataclass
class Slice:
    """Rows of some warehouses: those from offsets[k] to offsets[k + 1] belong to warehouses[k]."""

    warehouses: list[str]
    offsets: Array
    rows: pa.RecordBatch  # Or a spilled one, until it is cut.
    faults: pl.DataFrame | None = None
    dates: Dates | None = None

    def places(self, warehouses: Sequence[str]) -> tuple[int, int]:
        """The range of `warehouses` that belongs to a sorted run of them."""
        return bisect_left(self.warehouses, warehouses[0]), bisect_right(self.warehouses, warehouses[-1])

    def within(self, warehouses: Sequence[str]) -> "Slice":
        """The part that belongs to a sorted run of warehouses, in memory."""
        low, high = self.places(warehouses)
        begin, end = int(self.offsets[low]), int(self.offsets[high])
        offsets = self.offsets[low : high + 1] - begin
        return Slice(self.warehouses[low:high], offsets, self.rows.slice(begin, end - begin), self.faults)

    def spans(self) -> Iterator[tuple[str, int, int]]:
        for warehouse, (begin, end) in zip(self.warehouses, pairwise(self.offsets.tolist()), strict=True):
            yield warehouse, begin, end


def ranked(keys: pa.DictionaryArray) -> tuple[list[str], Array]:
    """The warehouses in order, and the place among them of each entry of the dictionary."""
    spelled = keys.dictionary.to_pylist()
    rank = {name: number for number, name in enumerate(sorted(set(spelled)))}
    return list(rank), np.array([rank[name] for name in spelled], np.uint32)


def without_gaps(names: list[str], offsets: Array) -> tuple[list[str], Array]:
    """Drop the warehouses that have no rows."""
    used = np.flatnonzero(np.diff(offsets))
    return [names[k] for k in used], np.append(offsets[used], offsets[-1])


def sort_by_warehouse(keys: pa.DictionaryArray, rows: pa.RecordBatch) -> Slice:
    names, rank_of = ranked(keys)
    if len(names) == 1 and len(keys):
        return Slice(names, np.array([0, len(keys)]), rows)
    ranks = rank_of.astype(np.min_scalar_type(len(names))).take(view(keys.indices))
    if (ranks[1:] < ranks[:-1]).any():
        order = np.argsort(ranks, kind="stable")
        rows = rows.take(wrap(order))
        ranks = ranks.take(order)
    offsets = np.searchsorted(ranks, np.arange(len(names) + 1, dtype=ranks.dtype))
    return Slice(*without_gaps(names, offsets), rows)


@dataclass
class Partition:
    """`sizes` has each warehouse's rows, or a bound on them. "" stands for rows that name no warehouse."""

    source: Source
    sizes: Counter[str] = field(default_factory=Counter)
    faults: pl.DataFrame = field(default_factory=NO_FAULTS.clone)  # The bad rows that were skipped so far.

    def jobs(self, warehouses: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        """Calls that give the warehouses' rows between them, and may run side by side."""
        raise NotImplementedError

    def read(self, warehouses: Sequence[str]) -> Iterator[Slice]:
        for job in self.jobs(warehouses):
            yield from job()
