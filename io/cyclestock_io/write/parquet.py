"""A table as the bytes of a Parquet file."""

import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io.arrays import without_runs

_LEVEL = 1  # Of Zstandard.
_BATCH_ROWS = 1 << 16  # Between Arrow's checks of a page's size, which by default come every 1,024 rows.
_PAGE_ROWS = 1 << 17  # Many, since each page pays for a new compressor.


def encode(rows: pa.Table) -> pa.Buffer:
    """Keys read back as plain strings."""
    rows = without_runs(rows)
    sink = pa.BufferOutputStream()
    packed = [f.name for f in rows.schema if f.type == pa.large_binary()]  # They shrink too little to repay the time.
    coded = [f.name for f in rows.schema if f.name == "quantity" or not pa.types.is_primitive(f.type)]
    levels = {name: _LEVEL for name in rows.schema.names if name not in packed}
    pq.write_table(
        rows,
        sink,
        compression={name: "zstd" if name in levels else "none" for name in rows.schema.names},
        compression_level=levels,
        store_schema=False,
        use_dictionary=[name for name in coded if name not in packed],
        write_statistics=["warehouse"],
        write_batch_size=_BATCH_ROWS,
        max_rows_per_page=_PAGE_ROWS,
    )
    return sink.getvalue()
