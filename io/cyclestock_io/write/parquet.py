"""A table as the bytes of a Parquet file."""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.parquet as pq

_BATCH_ROWS = 1 << 16  # Between Arrow's checks of a page's size, which by default come every 1,024 rows.
_PAGE_ROWS = 1 << 20


def encode(rows: pa.Table, never_null: Collection[str] = ()) -> pa.Buffer:
    """Keys read back as plain strings. Snappy's files are larger than Zstandard's, but take half the time."""
    if never_null:  # Such a column takes a sixth less time, and a key half.
        if not rows["warehouse"].null_count:  # A run names the warehouse in all its rows, or in none.
            never_null = (*never_null, "warehouse")
        schema = pa.schema(field.with_nullable(field.name not in never_null) for field in rows.schema)
        rows = pa.Table.from_arrays(rows.columns, schema=schema)
    sink = pa.BufferOutputStream()
    packed = [f.name for f in rows.schema if f.type == pa.large_binary()]  # They shrink too little to repay the time.
    texts = [f.name for f in rows.schema if not pa.types.is_primitive(f.type) and f.name not in packed]
    pq.write_table(
        rows,
        sink,
        compression={name: "none" if name in packed else "snappy" for name in rows.schema.names},
        store_schema=False,
        use_dictionary=texts,
        write_statistics=["warehouse"],
        write_batch_size=_BATCH_ROWS,
        max_rows_per_page=_PAGE_ROWS,
    )
    return sink.getvalue()
