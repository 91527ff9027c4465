"""`replenish` with `sources`: tonight's lines from further suppliers, which the projection takes as open orders."""

from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.groups import form_groups
from cyclestock.ingest.position import KEYS, Origin, by_item
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.decide import Tonight, as_orders, tonight_of
from cyclestock.night.records import Reason
from cyclestock.night.second_source import cheaper_sources, chosen_offers, given_lines, offers_of, second_sources
from cyclestock.outputs.reasons import as_promised, line_rows
from cyclestock.planning.firm import with_firm
from cyclestock.rules.apply import planning_inputs
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS


def further_lines(
    context: Context, output: Output, tables: BatchTables, chunk: Chunk, tonight: Tonight, lines: Array
) -> pl.DataFrame | None:
    """Given the regular `lines`. Each has its `item` in the chunk. Their exceptions go to the output."""
    regular = with_firm(tonight.inputs, as_orders(lines.compress(lines["reason"] != Reason.OVERRIDE)))
    settings, offers, given = context.settings.model_copy(update={"grouping": "supplier"}), [], []
    for catalog in tables.sources:
        catalog = replace(catalog, items=catalog.items.join(chunk.items, on=KEYS, how="semi", maintain_order="left"))
        if catalog.items.height:
            further = form_groups(tables._replace(catalog=catalog), settings)
            terms = planning_inputs(further, context.inputs.horizon, settings, nightly=True)
            offers.append(offers_of(chunk, tonight, regular, further, terms))
            if "source_overrides" in chunk.tables:
                given.append(given_lines(chunk, further, terms, tonight.chances.next_run))
            output.found += cheaper_sources(chunk, tonight, further, terms)
    if not offers:
        return None
    rows = as_promised(
        line_rows(chunk, tonight.inputs, as_orders(lines), lines["until"], {}), tonight.inputs, lines["item"]
    )
    chosen = chosen_offers(pl.concat(offers), pl.concat([rows, *given], how="diagonal_relaxed"))
    output.found += [second_sources(chunk, chosen)] if chosen.height else []
    chosen = pl.concat(
        [chosen, *(own.with_columns(reason=pl.lit("override")) for own in given)], how="diagonal_relaxed"
    )
    if chosen.is_empty():
        return None
    output.count(orders=chosen.height, ordered=float(chosen["quantity"].sum()), value=float(chosen["value"].sum()))
    return chosen


def resumed(tonight: Tonight, inputs: PlanningInputs, last: Array, map_: Mapper) -> Tonight:
    """With other open orders, on the forecast that has been fitted already. `last` is as for `tonight_of`."""
    forecast = tonight.forecast
    again = tonight_of(replace(forecast.situation, inputs=inputs, carried=lambda _: forecast.fit), last, map_)
    again.paces["waiting"] = tonight.paces["waiting"]
    return again


def with_open(chunk: Chunk, further: pl.DataFrame) -> Chunk:
    arriving = further.select(*KEYS, "delivery_date", "quantity", elsewhere=True, origin=Origin.FURTHER_SOURCE.value)
    coming = pl.concat([chunk.open_orders, arriving], how="diagonal_relaxed")
    return chunk._replace(open_orders=by_item(coming, chunk.items).with_columns(pl.col("item") + chunk.first_item))


def units_of(further: pl.DataFrame | None, items: int) -> Array:
    """[item]"""
    return (
        np.zeros(items)
        if further is None
        else np.bincount(further["item"].to_numpy(), further["quantity"].to_numpy(), items)
    )


def with_places(chunk: Chunk, further: pl.DataFrame) -> pl.DataFrame:
    """With the `place` in the batch of an item that each line comes next to, in the order of the output."""
    both = pl.concat([chunk.items.select(OUTPUT_KEYS).with_row_index("place"), further], how="diagonal").sort(
        OUTPUT_KEYS
    )
    places = pl.col("place").forward_fill().fill_null(0).cast(pl.Int64) + chunk.first_item
    return both.with_columns(places).drop_nulls("quantity")
