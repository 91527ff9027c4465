"""A run's input tables: opened, partitioned by warehouse, and agreed on the warehouses and the horizon."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.exports import check_stock, doubt_empty_tables, doubt_far_dates
from cyclestock.ingest.listing import Listing, read_listings
from cyclestock.ingest.matrix import Matrix, MatrixBuilder
from cyclestock.ingest.partition import Partition, find_clusters, keeping, passing, sort_out
from cyclestock.ingest.previous import Previous, open_previous
from cyclestock.ingest.run_days import (
    LEAST_GAP,
    date_counts,
    fix_horizon,
    fix_run_days,
    longest_wait,
    survey_dates,
    usual_days,
    with_own_forecast,
)
from cyclestock.ingest.sales import SalesStore
from cyclestock.ingest.sales.builder import SalesBuilder
from cyclestock.ingest.sales.feeding import Streamed, add_partition, add_streamed
from cyclestock.ingest.sources import open_sources
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.ingest.warehouses import (
    COMMITMENTS,
    POSITION,
    agree_on_warehouses,
    centres_of,
    lanes_of,
    pooled,
    refuse_unknown,
)
from cyclestock.model.days import Horizon
from cyclestock.scheduler.allocation import give_back
from cyclestock.scheduler.pool import Mapper, local_threads
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_number, day_of
from cyclestock_io.faults import NO_FAULTS, wording
from cyclestock_io.periods import Dates
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError


class Series(NamedTuple):
    """`demand` or `history`, and the periods that are read of it."""

    partition: Partition
    horizon: Horizon
    dates: Dates


@dataclass
class InputTables:
    series: dict[str, Series]
    listings: dict[str, Listing]
    warehouses: list[str]  # [""] if no table names any.
    horizon: Horizon  # The days planned, forecast or replayed.
    planned_days: int  # The days that one run plans. A backtest makes many runs within its horizon.
    vocabulary: Vocabulary
    previous: Previous | None
    sales: SalesStore | None = None  # Of `history`.
    centres: Sequence[str] = ()  # The warehouses that supply others.
    lanes: pl.DataFrame | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Another process gets each batch's sales with the batch."""
        return self.__dict__ | {"sales": None}

    @property
    def partitions(self) -> dict[str, Partition]:
        return {name: table.partition for name, table in (self.series | self.listings).items()}

    @property
    def sources(self) -> dict[str, Source]:
        return {name: partition.source for name, partition in self.partitions.items()}

    @property
    def sole(self) -> str | None:
        """The warehouse, if there is only one. Rows without a warehouse are then its rows."""
        return self.warehouses[0] if len(self.warehouses) == 1 else None

    @cached_property
    def sizes(self) -> dict[str, int]:
        """A bound on each warehouse's items; a guess where no items are listed."""
        items = self.listings["items"].partition.sizes
        held = Counter[str]()  # Each warehouse's rows of demand, history, stock and open orders.
        for name, partition in self.partitions.items():
            if name in (*self.series, *POSITION, *COMMITMENTS):
                held += partition.sizes
        if not items:
            periods = len(self.series["history"].horizon.edges)
            return {name: (held[name] or held[""]) // periods + 1 for name in self.warehouses}
        if self.sole is not None:
            return {self.sole: items.total()}
        held.update(dict.fromkeys(self.centres, items[""]))
        return {name: items[name] + min(items[""], held[name]) for name in self.warehouses}

    @cached_property
    def faults(self) -> pl.DataFrame:
        """The bad rows that were skipped while the tables were opened."""
        faults = [partition.faults for partition in self.partitions.values()]
        return self.named(pl.concat([NO_FAULTS, *faults]))

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        return (
            rows.drop("warehouse_code", strict=False).with_columns(warehouse=pl.lit(self.sole)) if self.sole else rows
        )

    def own_rows(self, table: str, warehouses: Sequence[str], vocabulary: Vocabulary | None = None) -> pl.DataFrame:
        """Of a table whose rows are never copied from one warehouse to another."""
        stored = sorted({"", *warehouses}) if self.sole is not None else warehouses
        return self.named(self.listings[table].rows(stored, vocabulary))

    def matrix(self, table: str, warehouses: Sequence[str], workspace: Workspace, map_: Mapper) -> Matrix:
        partition, horizon, _ = self.series[table]
        stored = [""] if "" in partition.sizes else warehouses
        slices = partition.read(stored)
        if map_ is not map:
            slices = chain.from_iterable(map_(lambda job: list(job()), partition.jobs(stored)))
        builder = MatrixBuilder(stored, horizon, self.vocabulary, workspace)
        expected_items = sum(self.sizes[name] for name in warehouses)
        matrix = builder.build(slices, expected_items, "in_stock" in partition.source.columns, map_)
        matrix.keys = self.named(matrix.keys)
        matrix.faults = self.named(matrix.faults)
        return matrix


def open_inputs(command: str, settings: Settings, workspace: Workspace, map_: Mapper) -> InputTables:
    sources = open_sources(command, settings)
    return _read_inputs(command, settings, sources, workspace, map_, stream=command != "backtest")


def _read_inputs(
    command: str, settings: Settings, sources: dict[str, Source], workspace: Workspace, map_: Mapper, *, stream: bool
) -> InputTables:
    """With `stream`, history is not kept for a matrix. It is read again if it proves to be other than it seemed."""
    vocabulary = Vocabulary()
    previous = open_previous(settings) if command == "replenish" and settings.as_of else None
    dated: dict[str, Source] = {name: sources[name] for name in ("demand", "history") if name in sources}
    listings = read_listings({name: source for name, source in sources.items() if name not in dated}, workspace, map_)
    if settings.table("items") is not None and not listings["items"].partition.sizes.total():
        raise _empty(listings["items"].partition)
    partitions: dict[str, Partition] = {}
    dates: dict[str, Dates] = {}
    for name, source in dated.items():
        found = _survey_in_place(source, settings, map_) if stream and name == "history" else None
        partitions[name], dates[name] = found or _survey(source, settings, vocabulary, workspace, map_)
    warned = {name: len(source.warnings) for name, source in dated.items()}
    if command == "plan":
        horizon = fix_horizon(settings, dates["demand"], dated["demand"])
        horizons = {"demand": horizon}
        planned_days = horizon.days
    else:
        wait = longest_wait(settings, listings)
        run_days = fix_run_days(command, settings, dates["history"], dated["history"], wait)
        if "demand" in dated:
            run_days = with_own_forecast(run_days, settings, dates["demand"], dated["demand"])
        horizon = run_days.ahead
        horizons = {"history": run_days.history, "demand": horizon}
        planned_days = run_days.planned_days
    series = {name: Series(partition, horizons[name], dates[name]) for name, partition in partitions.items()}
    inputs = InputTables(series, listings, [], horizon, planned_days, vocabulary, previous)
    builder = _sum_history(command, settings, inputs, workspace, map_) if "history" in series else None
    history = partitions.get("history")
    if isinstance(history, Streamed) and not history.bears_out(dates["history"]):
        for name, source in dated.items():
            del source.warnings[warned[name] :]
        return _read_inputs(command, settings, sources, workspace, map_, stream=False)
    if as_one := pooled(partitions, listings):
        return _read_inputs(command, settings, as_one, workspace, map_, stream=stream)
    supplying = centres_of(listings.get("suppliers"))
    inputs.centres = () if supplying is None else sorted(set(supplying["ships_from"]))
    inputs.warehouses = agree_on_warehouses(inputs.partitions, inputs.centres)
    if supplying is not None:
        refuse_unknown(supplying, "ships_from", listings["suppliers"], inputs.warehouses)
    inputs.lanes = lanes_of(listings.get("lanes"), inputs.warehouses)
    inputs.sales = builder.finish(inputs.sole) if builder else None
    doubt_empty_tables(listings)
    doubt_far_dates(listings, horizon)
    if command in ("plan", "replenish"):
        check_stock(command, listings, inputs.sole)
    return inputs


def _sum_history(
    command: str, settings: Settings, inputs: InputTables, workspace: Workspace, map_: Mapper
) -> SalesBuilder:
    partition, past, _ = inputs.series["history"]
    builder = SalesBuilder(
        past,
        inputs.horizon.start if command == "backtest" else past.start + past.days,
        inputs.previous.as_of if inputs.previous else None,
        inputs.vocabulary,
        workspace,
        expected=max(listing.partition.sizes.total() for listing in inputs.listings.values()),
        has_in_stock="in_stock" in partition.source.columns,
    )
    items = inputs.listings["items"].partition
    if items.sizes and "" not in items.sizes:
        builder.reserve(items.read(sorted(items.sizes)))
    give_back()
    with local_threads(settings.threads) if workspace.shared else nullcontext(map_) as local_map:
        if isinstance(partition, Streamed):
            add_streamed(builder, partition, local_map)
        else:
            add_partition(builder, partition, local_map)
    return builder


def _survey_in_place(source: Source, settings: Settings, map_: Mapper) -> tuple[Partition, Dates] | None:
    """Find the dates of a history without keeping its rows, if its files make that cheap."""
    if not source.pieces or not all(piece.file.columnar for piece in source.pieces):
        return None
    dates = survey_dates(Streamed(source), map_)
    if dates is None:
        return None
    source, dates = _without_strays(Streamed(source), dates, settings, map_)
    return (Streamed(source), dates) if settings.period in (None, "day", dates.period) else None


def _survey(
    source: Source, settings: Settings, vocabulary: Vocabulary, workspace: Workspace, map_: Mapper
) -> tuple[Partition, Dates]:
    """Partition demand or history, and find its dates. A row with a stray date becomes a bad row."""
    coder = passing if workspace.shared else keeping(vocabulary)
    partition = find_clusters(source, passing, map_) or sort_out(source, coder, workspace, map_)
    if "" in partition.sizes and len(partition.sizes) > 1:
        source = source.requiring("warehouse")
        partition = sort_out(source, coder, workspace, map_)
    dates = survey_dates(partition, map_) if partition.sizes.total() else None
    if dates is None:
        raise _empty(partition)
    plausible, dates = _without_strays(partition, dates, settings, map_)
    return (partition if plausible is source else sort_out(plausible, coder, workspace, map_)), dates


def _without_strays(partition: Partition, dates: Dates, settings: Settings, map_: Mapper) -> tuple[Source, Dates]:
    """The usual dates, and a source to which any other is a bad row."""
    source = partition.source
    if dates.last - dates.first <= LEAST_GAP:
        return source, dates
    days, counts = date_counts(partition, map_)
    usual = usual_days(days, counts)
    planned = source.table.name == "demand"
    first = day_number(settings.start) if planned and settings.start else days[0]
    last = day_number(settings.end) if planned and settings.end else days[-1]
    strays = (days >= first) & (days <= last) & ~np.isin(days, usual)
    if strays.any():
        options = replace(source.options, plausible=(day_of(usual[0]), day_of(usual[-1])))
        source = replace(source, options=options)
    return source, Dates.of(usual)


def _empty(partition: Partition) -> InputError:
    source = partition.source
    if partition.faults.height:
        first = partition.faults.head(1).select(wording()).item()
        return InputError(f"{source.name} has no good row. The first bad one:\n  {first}")
    if source.table.name == "history" and source.options.before:
        return InputError(
            f"{source.name} has no rows before as_of ({source.options.before}). Check the export and the date."
        )
    return InputError(f"{source.name} is empty: it has no rows. Check the export.")
