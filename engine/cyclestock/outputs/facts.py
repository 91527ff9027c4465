"""What holds for single items, for the report to name: bookings, adjustments, expiry, an end or a predecessor."""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum, auto

import numpy as np
import polars as pl

from cyclestock.context import Context, Output
from cyclestock.forecasting.history import tiles_of
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.position import KEYS
from cyclestock.model.chunk import Chunk
from cyclestock.model.demand import curves_of
from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.outputs.outlook import cells_of, week_edges
from cyclestock.planning.firm import own_rows
from cyclestock.rules.customer_orders import first_booked, has_bookings
from cyclestock.rules.expiry import IN_STOCK
from cyclestock.rules.store_orders import supplies_stores
from cyclestock_io.arrays import Array, day_of, wrap_dates
from cyclestock_io.write.tables import conform


class Fact(StrEnum):
    BOOKING = auto()
    SET = auto()  # Adjustments.
    ADD = auto()
    EXPIRING_STOCK = auto()  # The units that the plan doesn't count on. `end` is their last day of sale.
    EXPIRING_ORDER = auto()
    DISCONTINUED = auto()
    LAST_ORDER = auto()
    LAUNCH = auto()
    IN_KITS = auto()
    SUPPLIES_STORES = auto()
    KIT = auto()  # This and the next are of SKUs that `items` lacks.
    REPLACED = auto()
    INHERITED_STOCK = auto()
    INHERITED_ORDERS = auto()
    INHERITED_SALES = auto()
    OWN_FORECAST = auto()  # Its `weeks` without bookings and stores' orders.
    UNADJUSTED = auto()


def _facts(kind: Fact, rows: pl.DataFrame, **cells: str | pl.Expr | pl.Series) -> pl.DataFrame:
    return rows.select(*KEYS, kind=pl.lit(kind.value), **cells) if rows.height else pl.DataFrame()


def write_item_facts(
    context: Context, output: Output, chunk: Chunk, inputs: PlanningInputs, forecast: WarehouseForecast | None = None
) -> None:
    found = [
        *_of_tables(chunk, inputs),
        *_of_terms(chunk, inputs),
        *(_forecasts(chunk, inputs, forecast) if forecast else ()),
    ]
    _write(context, output, (chunk.batch, 2 * chunk.first_item + 1), found)


def write_batch_facts(context: Context, output: Output, tables: BatchTables) -> None:
    """Of kits and replaced SKUs. Also the overrides that a rerun of this night would need."""
    catalog, position, found = tables.catalog, (tables.batch.number, 0), []
    if catalog.kits is not None:
        found.append(_facts(Fact.KIT, catalog.kits.items))
    if (chains := catalog.handed_over) is not None:
        found.append(_facts(Fact.REPLACED, chains, text="successor"))
        shares = {Fact.INHERITED_STOCK: "on_hand", Fact.INHERITED_ORDERS: "on_order", Fact.INHERITED_SALES: "sold"}
        chains = chains.with_columns(old="sku", sku="successor")
        found += [
            _facts(kind, chains.filter(pl.col(name) > 0), quantity=name, text="old") for kind, name in shares.items()
        ]
    _write(context, output, position, found)
    if "overrides" in catalog.tables:
        rows = pl.concat(catalog.tables[name] for name in ("overrides", "source_overrides"))
        since = context.inputs.previous.as_of if context.inputs.previous else context.inputs.horizon.start
        rows = rows.filter(~pl.col("implied"), pl.coalesce("until", "order_date") >= day_of(since))
        rows = rows.with_columns(supplier=pl.when(~pl.col("general")).then("supplier")).sort(*KEYS, "file", "row")
        output.write(context, "overrides", position, conform("overrides", rows))


def _write(context: Context, output: Output, position: tuple[int, int], found: list[pl.DataFrame]) -> None:
    if found := [rows for rows in found if rows.height]:
        rows = pl.concat(found, how="diagonal_relaxed").sort("warehouse", maintain_order=True)
        output.write(context, "facts", position, conform("facts", rows))


def _of_tables(chunk: Chunk, inputs: PlanningInputs) -> Iterator[pl.DataFrame]:
    if "customer_orders" in chunk.tables:
        rows = chunk.own_rows("customer_orders").group_by(*KEYS, "date").agg(pl.col("quantity").sort().sum())
        yield _facts(Fact.BOOKING, rows.sort(*KEYS, "date"), date="date", quantity="quantity")
    if "adjustments" in chunk.tables:
        rows = chunk.own_rows("adjustments").sort(*KEYS, "start", "end", "quantity", "reason")
        for kind in (Fact.SET, Fact.ADD):
            yield _facts(
                kind, rows.filter(kind=kind.value), date="start", end="end", quantity="quantity", text="reason"
            )
    if "unsold" in inputs.rows:
        lots = own_rows(inputs, "unsold")
        in_stock = lots["arrival"] == IN_STOCK
        for kind, own in ((Fact.EXPIRING_STOCK, lots[in_stock]), (Fact.EXPIRING_ORDER, lots[~in_stock])):
            first, last = (
                pl.Series(wrap_dates(days, inputs.start)) for days in (own["arrival"].clip(0), own["end"] - 1)
            )
            rows = chunk.items[KEYS][own["item"].copy()]
            yield _facts(kind, rows, date=first, end=last, quantity=pl.Series(own["quantity"].copy()))


def _of_terms(chunk: Chunk, inputs: PlanningInputs) -> Iterator[pl.DataFrame]:
    items = chunk.items
    if "last_order_day" in inputs.terms:
        stopped = pl.col("discontinued").fill_null(False)
        yield _facts(Fact.DISCONTINUED, items.filter(stopped))
        yield _facts(Fact.LAST_ORDER, items.filter(~stopped).drop_nulls("no_orders_after"), date="no_orders_after")
    if items["launch_date"].count():
        yield _facts(Fact.LAUNCH, items.filter(pl.col("launch_date") > day_of(inputs.start)), date="launch_date")
    if "sold_in_kits" in items.columns:
        yield _facts(Fact.IN_KITS, items.drop_nulls("sold_in_kits"))
    if (supplying := supplies_stores(inputs)).any():
        yield _facts(Fact.SUPPLIES_STORES, items[KEYS].filter(supplying))


def _forecasts(chunk: Chunk, inputs: PlanningInputs, forecast: WarehouseForecast) -> Iterator[pl.DataFrame]:
    committed = supplies_stores(inputs) | (has_bookings(inputs) and first_booked(inputs) < inputs.days)
    yield _weeks(Fact.OWN_FORECAST, chunk, inputs, forecast, committed)
    if (adjustments := forecast.fit.adjustments) is not None:
        adjusted = np.isin(inputs.places, adjustments.rows["item"][adjustments.rows["end"] > inputs.start])
        plain = replace(forecast.fit, adjustments=replace(adjustments, rows=adjustments.rows[:0]))
        yield _weeks(Fact.UNADJUSTED, chunk, inputs, replace(forecast, fit=plain), adjusted)


def _weeks(
    kind: Fact, chunk: Chunk, inputs: PlanningInputs, forecast: WarehouseForecast, wanted: Array
) -> pl.DataFrame:
    if not wanted.any():
        return pl.DataFrame()
    places, edges = inputs.places[wanted], week_edges(inputs.days)
    weeks = np.empty((len(places), len(edges) - 1), "<f4")
    for tile in tiles_of(len(places)):
        weeks[tile] = np.diff(curves_of(forecast, places[tile], edges[-1])[:, edges])
    return _facts(kind, chunk.items[KEYS].filter(wanted), weeks=pl.Series(cells_of(weeks, np.arange(len(weeks) + 1))))
