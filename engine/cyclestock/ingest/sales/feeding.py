"""Feeding a table of history to the builder, on the threads of this process."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import chain

import numpy as np
import polars as pl

from cyclestock.ingest.partition import Partition, Slice, passing
from cyclestock.ingest.sales.builder import SalesBuilder
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import day_number, view
from cyclestock_io.faults import NO_FAULTS
from cyclestock_io.periods import Dates
from cyclestock_io.read.piece import Piece


@dataclass
class Streamed(Partition):
    """History that goes from its files straight into the sums. All but its source is known only after that."""

    dates: Dates | None = None  # Of its good rows.

    def bears_out(self, surveyed: Dates) -> bool:
        """Whether the rows are as the survey took them to be. If not, they must be sorted out after all."""
        if self.dates is None or ("" in self.sizes and len(self.sizes) > 1):
            return False
        found = self.dates
        return (found.first, found.last, found.period) == (surveyed.first, surveyed.last, surveyed.period)


def add_streamed(builder: SalesBuilder, history: Streamed, map_: Mapper) -> None:
    def add(pieces: list[Piece]) -> tuple[list[Dates], list[pl.DataFrame]]:
        dates = []
        faults = []
        for batch in chain.from_iterable(map(history.source.read, pieces)):
            if batch.faults is not None:
                faults.append(batch.faults.unique(["warehouse", "sku"], keep="first", maintain_order=True))
            if batch.data.num_rows:
                warehouses = batch.data["warehouse"]
                dates.append(builder.add(warehouses.dictionary.to_pylist(), view(warehouses.indices), passing(batch)))
        return dates, faults

    found = list(map_(add, _by_bucket(builder, history.source.pieces)))
    spans = [span for dates, _ in found for span in dates]
    history.dates = reduce(Dates.__or__, spans) if spans else None
    history.faults = pl.concat([NO_FAULTS, *(rows for _, faults in found for rows in faults)])
    history.sizes = builder.sizes
    named_in_faults = history.faults["warehouse"].replace("", None).drop_nulls()
    history.sizes.update(dict.fromkeys(named_in_faults, 0))  # A warehouse with only bad rows still exists.


def _by_bucket(builder: SalesBuilder, pieces: list[Piece]) -> list[list[Piece]]:
    """The pieces of one bucket make one task. Its sums then stay in the cache, and no other thread waits for them."""
    tasks: dict[tuple[int, int], list[Piece]] = {}
    for number, piece in enumerate(pieces):
        first, last = (builder.bucket_of(day_number(day)) for day in piece.dates())
        tasks.setdefault((first, -1 if first == last else number), []).append(piece)
    return [tasks[key] for key in sorted(tasks)]


def add_partition(builder: SalesBuilder, history: Partition, map_: Mapper) -> None:
    def add(job: Callable[[], Iterable[Slice]]) -> list[pl.DataFrame]:
        faults = []
        for part in job():
            places = np.repeat(np.arange(len(part.warehouses), dtype=np.int32), np.diff(part.offsets))
            if len(places):
                builder.add(part.warehouses, places, part.rows)
            if part.faults is not None:
                faults.append(part.faults)
        return faults

    found = map_(add, history.jobs(sorted(history.sizes)))
    history.faults = pl.concat([history.faults, *(rows for faults in found for rows in faults)])
