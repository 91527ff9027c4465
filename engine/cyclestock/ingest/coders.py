"""What is kept of a batch of demand or history, which depends on when and where it will be used."""

from collections.abc import Callable

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.kernels.fields import look_up
from cyclestock_io.arrays import scratch, view, wrap
from cyclestock_io.read.piece import Batch

Coder = Callable[[Batch], pa.RecordBatch]


def passing(batch: Batch) -> pa.RecordBatch:
    """For rows that are used at once or by another process: SKUs stay a dictionary. `out` is 1 if out of stock."""
    rows = batch.data.select(["sku", "date", "quantity"])
    if "in_stock" not in batch.data.schema.names or not batch.data["in_stock"].false_count:
        return rows
    out_of_stock = ~pl.Series(batch.data["in_stock"]).fill_null(True)
    return rows.append_column("out", out_of_stock.cast(pl.Int32).to_arrow())


def keeping(vocabulary: Vocabulary) -> Coder:
    """The coder for rows that are kept: SKUs become the run's codes, since dictionaries can be large."""

    def code(batch: Batch) -> pa.RecordBatch:
        rows = passing(batch)
        skus = batch.data["sku"]
        codes = scratch(len(skus), np.int32)
        look_up(vocabulary.codes(skus.dictionary), view(skus.indices), codes)
        return rows.set_column(0, "sku", wrap(codes))

    return code
