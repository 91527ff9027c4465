"""Writing the `exceptions` table.

Telling a new exception from a known one: a cause keeps its `first_seen` for as long as each night lists it.
A remark on the history is different. The forecast has allowed for it, and if the rows are true nobody can end it.
So it is listed for a week, and from then on only remembered.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock.forecasting.remarks import DROPPED_RETURNS, OUTLIER
from cyclestock.ingest.batch import BatchTables
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.sales import PEAK_DAYS
from cyclestock.night.second_source import CHEAPER_SOURCE
from cyclestock.outputs.labels import labelled
from cyclestock.rules.open_orders import EXPEDITE
from cyclestock.rules.stock import SHORT_BEFORE_DELIVERY, UNREACHABLE
from cyclestock_io.faults import wording
from cyclestock_io.schema import OUTPUT_KEYS
from cyclestock_io.write.tables import conform, schema_of

_WEEK = pl.duration(days=7)
_KEYS = (*OUTPUT_KEYS, "cause")
# A shortage changes its kind as it comes nearer. Each freak sale is a cause of its own, as are further returns.
_CAUSE = (
    pl.when(pl.col("kind").is_in([UNREACHABLE.name, SHORT_BEFORE_DELIVERY.name, EXPEDITE.name]))
    .then(pl.lit("shortage"))
    .when(pl.col("kind") == OUTLIER.name)
    .then(pl.format("{} {}", "kind", "date"))
    .when(pl.col("kind") == DROPPED_RETURNS.name)
    .then(pl.format("{} {}", "kind", pl.col("quantity").round()))
    .otherwise("kind")
    .alias("cause")
)
_IS_REMARK = pl.col("cause").str.contains(f"^({OUTLIER.name}|{DROPPED_RETURNS.name}) ")


def listed_and_causes(
    context: Context, exceptions: pl.DataFrame, warehouses: tuple[str, str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Those to list, with `first_seen`, and what the next night must know of the warehouses from first to last."""
    previous = context.inputs.previous
    tonight = pl.lit(context.settings.as_of or context.inputs.horizon.start).cast(pl.Date)
    rows = exceptions.with_columns(_CAUSE, first_seen=tonight)
    if previous is None:
        return rows, rows
    known = previous.rows("causes", warehouses)
    known = known.select(*_KEYS, "first_seen").unique(_KEYS, keep="first", maintain_order=True)
    since = known.rename({"first_seen": "since"})
    rows = _with_known_outliers(rows, known).join(since, on=_KEYS, how="left", nulls_equal=True, maintain_order="left")
    rows = rows.with_columns(first_seen=pl.coalesce("since", "first_seen"))
    # Weeks are cut anew each night, so a remark near its limit comes and goes.
    dormant = known.filter(_IS_REMARK, tonight - pl.col("first_seen") <= pl.duration(days=PEAK_DAYS))
    dormant = dormant.join(rows, on=_KEYS, how="anti", nulls_equal=True)
    causes = pl.concat([rows.select(known.columns), dormant]).sort(_KEYS)
    rows = rows.filter((pl.col("kind") != CHEAPER_SOURCE.name) | (pl.col("first_seen") == tonight))
    return rows.filter(~_IS_REMARK | (tonight - pl.col("first_seen") < _WEEK)), causes


def _with_known_outliers(rows: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    """An outlier within a week of a known one takes its cause: one that is dated by its week moves with the weeks."""
    day = pl.col("cause").str.strip_prefix(f"{OUTLIER.name} ").str.to_date("%Y-%m-%d", strict=False)
    told = known.select(*OUTPUT_KEYS, told="cause", day=day).drop_nulls("day")
    outliers = rows.with_row_index().filter(kind=OUTLIER.name)
    apart = (pl.col("date") - pl.col("day")).abs()
    pairs = outliers.join(told, on=OUTPUT_KEYS, nulls_equal=True).filter(apart < _WEEK)
    nearest = pairs.sort("index", apart, "day").unique("index", keep="first", maintain_order=True)
    if nearest.is_empty():
        return rows
    return rows.with_columns(rows["cause"].clone().scatter(nearest["index"], nearest["told"]))


NO_WAREHOUSE = ExceptionKind(
    "no_warehouse",
    "An item names no warehouse, and occurs in none of several.",
    "This item names no warehouse and occurs in none, so it is not planned: give it a warehouse.",
)
BAD_ROW = ExceptionKind("bad_row", 'An item was left out under `bad_rows = "skip"`.', "Not planned: {fault}")
_RANKED_DECIMALS = 6  # Float noise decides no rank.
_NO_EXCEPTIONS = schema_of("exceptions").to_frame()


def list_left_out(output: Output, tables: BatchTables) -> None:
    if (faults := tables.catalog.faults).height:
        placed = pl.col("warehouse").is_in(tables.batch.warehouses)
        output.unplaced.append(faults.filter(~placed))
        output.found.append(_bad_rows(faults.filter(placed)))


def write_batch_exceptions(context: Context, output: Output, tables: BatchTables) -> None:
    found, output.found = output.found, []
    _write(context, output, tables.batch.number, tables.batch.warehouses, found, tables.catalog.items)


def write_run_exceptions(context: Context, output: Output) -> None:
    """The exceptions that belong to no warehouse, which sort before all others."""
    inputs = context.inputs
    if inputs.sole is not None:
        return
    shared = inputs.listings["items"].shared
    bits = np.frombuffer(output.matches.shared_used.to_bytes(shared.height // 8 + 1, "little"), np.uint8)
    unused = shared.filter(np.unpackbits(bits, count=shared.height, bitorder="little") == 0).unique("sku")
    found = [NO_WAREHOUSE.worded(unused.select("supplier", "sku"))] if unused.height else []
    found += [_bad_rows(pl.concat(output.unplaced))] if output.unplaced else []
    _write(context, output, -1, [""], found, None)


def _bad_rows(faults: pl.DataFrame) -> pl.DataFrame:
    """One exception for each item that was left out."""
    first = faults.sort(pl.col("row").is_null(), "file", "row", "column").unique(["warehouse", "sku"], keep="first")
    return BAD_ROW.worded(first.select("warehouse", "sku", fault=wording()))


def _write(
    context: Context,
    output: Output,
    batch: int,
    warehouses: Sequence[str],
    found: Sequence[pl.DataFrame],
    items: pl.DataFrame | None,
) -> None:
    if not found and context.inputs.previous is None:
        return
    rows = pl.concat([_NO_EXCEPTIONS, *found], how="diagonal_relaxed")
    rows = rows.with_columns(pl.col("warehouse", "supplier", "sku").replace("", None))
    rank = -pl.col("at_stake").fill_null(0).round(_RANKED_DECIMALS)
    rows = rows.sort("warehouse", rank, "supplier", "sku", "date", "kind", "message")
    rows, causes = listed_and_causes(context, rows, (min(warehouses), max(warehouses)))
    if context.command == "replenish" and causes.height:
        output.write(context, "causes", (batch, 0), conform("causes", causes))
    if rows.is_empty():
        return
    output.exceptions.update(dict(rows["kind"].value_counts().iter_rows()))
    output.write(context, "exceptions", (batch, 0), labelled(context, conform("exceptions", rows), items, rows))
