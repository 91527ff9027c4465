"""The columns that end `items`, `purchase_orders` and `exceptions` in a run whose items have labels."""

import polars as pl
import pyarrow as pa

from cyclestock.context import Context
from cyclestock.ingest.labels import label_columns, labels_of
from cyclestock.ingest.position import KEYS
from cyclestock_io.schema import LABELLED
from cyclestock_io.write.tables import conform, with_labels


def labelled(
    context: Context, rows: pa.Table, items: pl.DataFrame | None, keys: pl.DataFrame | None = None
) -> pa.Table:
    """`keys` name each row's item, unless the rows are the items. A row without an item has no labels."""
    if context.command not in ("plan", "replenish"):
        return rows
    columns = label_columns(context.inputs.sources["items"], context.settings)
    columns = {name: column for name, column in columns.items() if name not in rows.schema.names}
    if not columns:
        return rows
    if items is None:
        return with_labels(rows, pl.DataFrame(schema=dict.fromkeys(columns, pl.String)).clear(rows.num_rows))
    if keys is not None:
        items = items[list(dict.fromkeys([*KEYS, *columns.values()]))]
        items = keys.select(pl.col(KEYS).fill_null("")).join(items, on=KEYS, how="left", maintain_order="left")
    return with_labels(rows, labels_of(items, columns))


def empty_table(context: Context, table: str) -> pa.Table:
    """With the columns that its rows would have had in this run."""
    rows = conform(table, {"currency": pl.Series(dtype=pl.String)} if context.settings.currency else {})
    return labelled(context, rows, None) if table in LABELLED else rows
