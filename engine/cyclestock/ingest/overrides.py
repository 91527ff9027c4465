"""`overrides`, sorted out by supplier: an item's own, or a further source."""

from collections.abc import Sequence

import polars as pl

from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.position import KEYS
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_of
from cyclestock_io.faults import faults_of

ORDER = ["warehouse", "supplier", "order_date"]
_LINE = [*KEYS, "supplier", "order_date"]
_CLASH = "differs from another override of this item and order_date. Keep one."
_UNKNOWN = (
    "is neither the item's supplier nor one of its sources. Correct it, or do without the column: "
    "--columns overrides.supplier="
)


def resolve_overrides(catalog: Catalog, sources: Sequence[Catalog], settings: Settings, inputs: InputTables) -> None:
    """Every row gets a `supplier`, and is `general` if it named none. Those of further ones go to `source_overrides`.

    A `whole_order` strikes out the supplier's other items, in rows that are `implied`.
    """
    header, today = inputs.sources["overrides"].header, day_of(inputs.horizon.start)

    def reject(rows: pl.DataFrame, column: str, remedy: str) -> None:
        catalog.reject(faults_of(rows, column=header(column), value=pl.col(column), remedy=remedy), settings)

    general = pl.col("supplier").fill_null("") == ""
    rows = catalog.tables["overrides"].join(catalog.items.select(*KEYS, own="supplier"), on=KEYS)
    rows = rows.with_columns(
        supplier=pl.when(general).then("own").otherwise("supplier"), general=general, implied=False
    )
    undated = pl.col("delivery_date").is_null()
    differing = pl.col("quantity").n_unique() > 1
    reject(
        rows.filter(differing.over(*_LINE, "delivery_date") | (differing & undated.any()).over(_LINE)),
        "quantity",
        _CLASH,
    )
    rows = rows.with_columns(pl.col("delivery_date").fill_null(pl.min("delivery_date").over(_LINE)))

    offered = pl.concat(own.items[*KEYS, "supplier"] for own in (catalog, *sources))
    current = rows.filter(pl.coalesce("until", "order_date") >= today)
    reject(current.join(offered, on=offered.columns, how="anti"), "supplier", _UNKNOWN)

    since = day_of(inputs.previous.as_of) if inputs.previous else today
    closed = rows.filter("whole_order", pl.col("order_date") >= since).select(ORDER).unique()
    struck = closed.join(offered, on=ORDER[:2]).join(rows, on=_LINE, how="anti")
    struck = struck.join(catalog.items.select(*KEYS, own="supplier"), on=KEYS)
    rows = pl.concat([rows, struck.with_columns(quantity=0.0, general=False, implied=True)], how="diagonal")
    own = pl.col("supplier") == pl.col("own")
    catalog.tables |= {"overrides": rows.filter(own), "source_overrides": rows.filter(~own)}
