"""Telling a new exception from a known one: a cause keeps its `first_seen` for as long as each night lists it."""

import polars as pl

from cyclestock.context import Context
from cyclestock.forecasting.exceptions import OUTLIER
from cyclestock.ingest.previous import Previous
from cyclestock.rules.open_orders import EXPEDITE
from cyclestock.rules.stock import SHORT_BEFORE_DELIVERY, UNREACHABLE
from cyclestock_io.output.stored import query_table
from cyclestock_io.output.tables import schema_of
from cyclestock_io.schema import OUTPUT_KEYS, InputError

_KEYS = (*OUTPUT_KEYS, "cause")
# A shortage changes its kind as it comes nearer, and each freak sale is a cause of its own.
_CAUSE = (
    pl.when(pl.col("kind").is_in([UNREACHABLE.name, SHORT_BEFORE_DELIVERY.name, EXPEDITE.name]))
    .then(pl.lit("shortage"))
    .when(pl.col("kind") == OUTLIER.name)
    .then(pl.format("{} {}", "kind", "date"))
    .otherwise("kind")
    .alias("cause")
)


def with_first_seen(context: Context, exceptions: pl.DataFrame) -> pl.DataFrame:
    """With `cause` and `first_seen`. The exceptions are in order of warehouse."""
    previous = context.inputs.previous
    tonight = pl.lit(context.settings.as_of or context.inputs.horizon.start).cast(pl.Date)
    rows = exceptions.with_columns(_CAUSE, first_seen=tonight)
    if previous is None or rows.is_empty():
        return rows
    known = _known(previous, (rows["warehouse"][0] or "", rows["warehouse"][-1] or ""))
    known = known.select(*_KEYS, since="first_seen").unique(_KEYS)
    rows = rows.join(known, on=_KEYS, how="left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(first_seen=pl.coalesce("since", "first_seen"))


def _known(previous: Previous, warehouses: tuple[str, str]) -> pl.DataFrame:
    """A folder from before `causes` has only its exceptions, which date from its own night."""
    if any(file["table"] == "causes" for file in previous.run["files"]):
        return previous.rows("causes", warehouses)
    here = pl.col("warehouse").fill_null("").is_between(*map(pl.lit, warehouses))
    columns = *OUTPUT_KEYS, _CAUSE, pl.lit(previous.as_of).cast(pl.Date).alias("first_seen")
    try:
        return query_table(previous.folder, previous.run, "exceptions", lambda rows: rows.filter(here).select(columns))
    except (InputError, OSError, pl.exceptions.PolarsError):  # A list that a planner has edited must stop no night.
        return schema_of("causes").to_frame()
