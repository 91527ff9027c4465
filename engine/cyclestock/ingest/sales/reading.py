"""Feeding a table of history to the builder, on the threads of this process."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from cyclestock.ingest.partition import Partition, Slice
from cyclestock.ingest.sales.builder import SalesBuilder
from cyclestock.scheduler.workspace import Mapper
from cyclestock_io.faults import NO_FAULTS


def add_partition(builder: SalesBuilder, partition: Partition, map_: Mapper) -> pl.DataFrame:
    """Returns the faults of the bad rows that only this reading finds."""

    def add(job: Callable[[], Iterable[Slice]]) -> list[pl.DataFrame]:
        faults = []
        for part in job():
            places = np.repeat(np.arange(len(part.warehouses), dtype=np.int32), np.diff(part.offsets))
            builder.add(part.warehouses, places, part.rows)
            if part.faults is not None:
                faults.append(part.faults)
        return faults

    found = map_(add, partition.jobs(sorted(partition.sizes)))
    return pl.concat([NO_FAULTS, *(faults for of_job in found for faults in of_job)])
