"""A table as the bytes of a Parquet file."""

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io.arrays import is_runs, without_runs

LEVEL = 1  # Of Zstandard.
SHORT_CUT_FROM = 1 << 12
"""The rows from which a table repays compiling the short cut."""


def encode(rows: pa.Table) -> list[pa.Buffer | bytes]:
    """Keys read back as plain strings, and every column is nullable, whichever way the file is written."""
    if rows.num_rows >= SHORT_CUT_FROM and all(map(_suits_short_cut, rows.schema.types)):
        from cyclestock_io.output.parquet.short_cut import blocks

        return list(blocks(rows, LEVEL))
    rows, sink = without_runs(rows), pa.BufferOutputStream()
    pq.write_table(
        rows,
        sink,
        compression="zstd",
        compression_level=LEVEL,
        store_schema=False,
        use_dictionary=[f.name for f in rows.schema if f.name == "quantity" or not pa.types.is_primitive(f.type)],
        write_statistics=["warehouse"],
        write_batch_size=1 << 16,
        max_rows_per_page=1 << 17,  # Each page pays for a new compressor.
    )
    return [sink.getvalue()]


def _suits_short_cut(kind: pa.DataType) -> bool:
    return is_runs(kind) or kind in (pa.date32(), pa.float64(), pa.int64(), pa.bool_())
